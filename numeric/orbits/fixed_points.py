"""Newton's method from afar, on the period map (shooting) or on the rates of an autonomous model."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from symbolic.errors import NoAnswer

Residual = Callable[[np.ndarray], np.ndarray]
_NUDGE = 1e-6
_LONGEST_STEP = 4.0


@dataclass(frozen=True)
class Root:
    point: np.ndarray
    isolated: bool


def find_root(residual: Residual, start: np.ndarray, rounds: int) -> Root | None:
    """A zero of a residual of order one. Callers pass logarithms, in which no smaller face holds a root.

    Each conserved total adds an equation, and makes another one redundant.
    """
    try:
        return _newton(residual, start, rounds)
    except (NoAnswer, np.linalg.LinAlgError):
        return None


def _newton(residual: Residual, start: np.ndarray, rounds: int) -> Root | None:
    point, value = start, residual(start)
    nudges = _NUDGE * np.eye(len(start))
    for _ in range(rounds):
        size = abs(value).max()
        slopes = np.array([residual(point + nudge) - value for nudge in nudges]).T / _NUDGE
        if not np.isfinite(slopes.sum()):
            return None
        left, singular, right, _ = lapack.dgesvd(slopes, full_matrices=0)
        if singular[-1] < 1e-4 * max(1.0, singular[0]):
            # Only central differences can tell a nearly singular matrix from a singular one.
            slopes = np.array([residual(point + 20 * n) - residual(point - 20 * n) for n in nudges]).T / (40 * _NUDGE)
            left, singular, right, _ = lapack.dgesvd(np.nan_to_num(slopes), full_matrices=0)
        regular = singular > 2e-8 * max(1.0, min(singular[0], 100.0))
        step = -((value @ left)[regular] / singular[regular]) @ right[regular]
        length = abs(step).max()
        if length < 1e-7 and regular.all():
            # With more equations than unknowns, the least residual need not be zero.
            return Root(point + step, isolated=True) if abs(value + slopes @ step).max() < 1e-7 else None
        if length < 1e-11:
            # A residual that only fades on the way to a smaller face is not a family of roots.
            return Root(point + step, isolated=False) if size < 1e-11 and abs(point - start).max() < 0.1 else None
        step *= min(1.0, _LONGEST_STEP / length)
        for _ in range(6):
            trial = _or_infinite(residual, point + step, len(value))
            if trial @ trial < value @ value * 1.0001 + 1e-24:
                break
            step /= 3
        else:
            return None
        if step.min() < -0.99 * _LONGEST_STEP and trial @ trial > 0.999 * (value @ value):
            return None  # It is sliding towards a smaller face, and getting no nearer to a root.
        point, value = point + step, trial
    return None


def _or_infinite(residual: Residual, point: np.ndarray, length: int) -> np.ndarray:
    try:
        return residual(point)
    except NoAnswer:
        return np.full(length, np.inf)
