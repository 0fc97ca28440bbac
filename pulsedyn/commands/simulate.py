"""simulate: the state at a given time."""

import csv
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from numeric.instance import Instance
from numeric.precise.agreement import check_digits
from numeric.simulation import Trajectory, final_state, precise_final_state, trajectory
from pulsedyn.catalogue import ModelLike, Settings, load
from pulsedyn.commands.results import Real, Tabular, exact_argument, json_number, shown
from symbolic import limits
from symbolic.codegen.functions import exact_value
from symbolic.errors import InputError
from symbolic.files import PathLike, replacing
from symbolic.model import Model, Names

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Simulation(Tabular):
    time: Real
    final: Mapping[str, Real]
    warnings: Sequence[str]
    rtol: float
    digits: int | None
    model: Model = field(repr=False)

    @cached_property
    def trajectory(self) -> Trajectory:
        """The whole run, in doubles. It is computed when first asked for, so that a long run needs no memory."""
        return trajectory(Instance(self.model), float(self.time), self.rtol)

    def as_json(self) -> dict[str, Any]:
        final = {name: json_number(value, self.digits) for name, value in self.final.items()}
        return {"time": json_number(self.time, self.digits), "final": final, "warnings": list(self.warnings)}

    def rows(self) -> list[tuple[str, str]]:
        return [("t", shown(self.time)), *((name, shown(value, self.digits)) for name, value in self.final.items())]

    def to_csv(self, path: PathLike) -> None:
        """Columns t and the states. A pulse time has two rows: before, then after."""
        run = self.trajectory
        with replacing(path) as draft, draft.open("w", newline="", encoding="utf-8") as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(["t", *run.states])
            writer.writerows(row.tolist() for row in np.column_stack([run.times, run.values]))

    def plot(self, path: PathLike | None = None, *, phase: Names = None, log: bool = False) -> "Figure":
        """A time series, or with two states for `phase` a phase portrait."""
        from pulsedyn.plots.runs import phase_portrait, time_series
        from pulsedyn.plots.style import saved

        figure = (
            phase_portrait(self.model, self.trajectory, phase, log)
            if phase
            else time_series(self.model, self.trajectory, log)
        )
        return saved(figure, path)


def check_rtol(rtol: Any) -> float:
    if not isinstance(rtol, int | float) or not 1e-16 <= rtol <= 0.01:
        raise InputError(f"rtol must be from 1e-16 to 0.01, not {rtol}. For more digits than a double has, use digits.")
    return float(rtol)


def simulate(
    model: ModelLike, until: Any, *, rtol: float = 1e-10, digits: int | None = None, set: Settings = None
) -> Simulation:
    """Integrate from t = 0 to `until`: with compiled code, or with `digits` by Taylor series."""
    model, rtol = load(model, set), check_rtol(rtol)
    check_digits(digits, limits.DIGITS)
    end = exact_argument(model, until, "until")
    if end < 0:
        raise InputError(f"until is {until}, before the start. Give a time from 0 up.")
    with np.errstate(all="ignore"):
        if digits is None:
            state, warnings = final_state(Instance(model), float(end), rtol)
            return Simulation(
                float(end), dict(zip(model.states, state.tolist(), strict=True)), warnings, rtol, None, model
            )
        start = Instance(model).initial()
    final = dict(zip(model.states, precise_final_state(model, end, digits), strict=True))
    warnings = [
        f"{name} has turned negative." for name, first in zip(final, start, strict=True) if final[name] < 0 <= first
    ]
    return Simulation(exact_value(end, {}, digits), final, warnings, rtol, digits, model)
