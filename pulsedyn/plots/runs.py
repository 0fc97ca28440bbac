"""Time series and phase portraits. A jump is drawn as a jump: the curve breaks, and a thin line joins the ends."""

import numpy as np
from matplotlib.axes import Axes

from numeric.simulation import Trajectory
from pulsedyn.plots.style import COLOURS, PaperFigure, blank, label, styled
from symbolic.errors import InputError
from symbolic.model import Model, Names, name_list

MOST_PANELS = 5


def _curve(axes: Axes, times: np.ndarray, x: np.ndarray, y: np.ndarray, colour: str, name: str | None = None) -> None:
    jumps = np.flatnonzero(
        (np.diff(times) == 0) & ~(np.isclose(x[1:], x[:-1], 1e-12, 0) & np.isclose(y[1:], y[:-1], 1e-12, 0))
    )
    dense = len(jumps) > 150
    broken = (np.insert(values, jumps + 1, np.nan) for values in (x, y))
    axes.plot(*broken, color=colour, label=name, linewidth=0.5 if dense else 1.2, rasterized=len(x) > 50_000)
    links = (np.column_stack([v[jumps], v[jumps + 1], np.full(len(jumps), np.nan)]).ravel() for v in (x, y))
    axes.plot(
        *links, color=colour, linewidth=0.3 if dense else 0.6, linestyle="-" if dense else (0, (1, 1.5)), alpha=0.7
    )


@styled
def time_series(model: Model, run: Trajectory, log: bool = False) -> PaperFigure:
    count = len(run.states) if len(run.states) <= MOST_PANELS else 1
    figure = blank(max(3.0, 0.6 + 1.3 * count))
    panels = figure.subplots(count, sharex=True, squeeze=False)[:, 0]
    for index, state in enumerate(run.states):
        axes = panels[index % count]
        _curve(axes, run.times, run.times, run[state], COLOURS[index % len(COLOURS)], label(model, state))
        axes.set_ylabel(label(model, state) if count == len(run.states) else "state")
        axes.set_yscale("log" if log and (run[state] > 0).any() else "linear")
        axes.margins(x=0)
    if count < len(run.states) <= 14:
        figure.legend(loc="outside right upper", frameon=False)
    panels[-1].set_xlabel("$t$")
    figure.align_ylabels()
    return figure


def phase_states(model: Model, phase: Names) -> list[str]:
    states = [model.states[min(model.indices(name))] for name in name_list(phase)]
    if len(states) != 2:
        raise InputError(f"a phase portrait takes two states, from {', '.join(model.states)}.")
    return states


@styled
def phase_portrait(model: Model, run: Trajectory, phase: Names, log: bool = False) -> PaperFigure:
    x, y = phase_states(model, phase)
    figure = blank(3.8, 4.8)
    axes = figure.subplots()
    _curve(axes, run.times, run[x], run[y], COLOURS[0])
    axes.plot(run[x][0], run[y][0], "o", markerfacecolor="white", color="black", markersize=5, label="start")
    axes.plot(run[x][-1], run[y][-1], "o", color=COLOURS[1], markersize=5, label="end")
    scale = "log" if log else "linear"
    axes.set(xlabel=label(model, x), ylabel=label(model, y), xscale=scale, yscale=scale)
    figure.legend(loc="outside upper center", ncols=2, frameon=False)
    return figure
