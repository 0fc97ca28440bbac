"""One simulation, by either route, with what a user should be told about it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from numeric.compiled.run import Run
from numeric.compiled.trajectory import Pieces
from numeric.instance import Instance
from numeric.precise.agreement import correct_to
from numeric.precise.taylor import TaylorRun
from symbolic.errors import InputError
from symbolic.model import Model


def final_state(instance: Instance, until: float, rtol: float) -> tuple[np.ndarray, list[str]]:
    """The state at `until`, and warnings."""
    start = instance.initial()
    run = Run([instance], rtol, until).start(start).advance(until)
    state, names = run.state[:, 0].copy(), instance.system.names
    negative, lost = (run.section(offset)[:, 0].copy() for offset in (run.at.negative_since, run.at.underflow_since))
    warnings = [
        f"{name} fell below 1e-300 by t = {time:.6g} and counts as zero from there. digits follows it further."
        for name, time, value in zip(names, lost, state, strict=True)
        if time < np.inf and value == 0
    ]
    if (negative[start >= 0] < np.inf).any():
        # How far below zero tells a negative population from the rounding of one that is zero.
        lowest, _, highest = (values[:, 0] for values in run.start(start).watch().advance(until).extremes())
        real = (lowest < -100 * rtol * highest.max()) | ((lowest < -1e-3 * highest) & (start > 0))
        warnings += [
            f"{names[index]} turns negative by t = {negative[index]:.6g}, and reaches {lowest[index]:.4g}."
            for index in np.flatnonzero(real & (start >= 0))
        ]
    return state, warnings


def precise_final_state(model: Model, until: sp.Expr, digits: int) -> list[Any]:
    """mpmath numbers. Long Taylor steps cancel in proportion to the digits, hence the guard."""
    return correct_to(
        digits, lambda a: TaylorRun(Instance(model, None, a), a.number(until)).finish(), guard=4 + digits // 10
    )


@dataclass(frozen=True, eq=False)
class Trajectory:
    """`times` holds each pulse time twice, for the state before it and the state after. Call it at any times."""

    states: tuple[str, ...]
    times: np.ndarray
    values: np.ndarray  # (times, states)
    pieces: Pieces

    def __getitem__(self, state: str) -> np.ndarray:
        if state not in self.states:
            raise InputError(f"{state!r} is not a state. Choose from {', '.join(self.states)}.")
        return self.values[:, self.states.index(state)]

    def __call__(self, times: Any, before: bool = False) -> np.ndarray:
        """Shape (*times.shape, states). At a pulse time, the state just after it unless `before` is set."""
        times, end = np.asarray(times, dtype=float), self.times[-1]
        slack = 1e-14 * end
        if not ((times >= -slack) & (times <= end + slack)).all():
            raise InputError(f"this trajectory covers the times from 0 to {end:g}. Simulate for longer.")
        inner = self.pieces(times, -slack if before else slack) if len(self.pieces.rows) else self.values[-1]
        return np.where(((times >= end - slack) & (not before))[..., None], self.values[-1], inner)


def trajectory(instance: Instance, until: float, rtol: float, least_points: int = 2000) -> Trajectory:
    run = Run([instance], rtol, until).start(instance.initial()).record().advance(until)
    pieces, final = run.pieces(), run.state.T
    count = len(pieces.starts)
    if not count:
        return Trajectory(instance.system.names, np.array([until]), final.copy(), pieces)
    shares = np.linspace(0, 1, max(2, min(-(-least_points // count), 200) + 1))
    index = np.arange(count)[:, None]
    values = pieces.within(index, shares[None, :])
    times = pieces.starts[:, None] + pieces.lengths[:, None] * shares
    times[:, -1] = [*pieces.starts[1:], until]
    following = np.concatenate([values[1:, 0], final])
    # The end of a step repeats the start of the next, unless a pulse lies between them.
    kept = np.ones(times.shape, dtype=bool)
    kept[:, -1] = (abs(values[:, -1] - following) > 1e-15 * np.maximum(abs(values[:, 0]), abs(following))).any(axis=1)
    return Trajectory(
        instance.system.names, np.append(times[kept], until), np.concatenate([values[kept], final]), pieces
    )
