"""Every value of a parameter at which an invader's growth changes sign."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from numeric.orbits.invasion import Invasion, Question
from numeric.orbits.search import NEUTRAL, QUICK, THOROUGH, Effort
from symbolic.codegen.arithmetic import Arithmetic, Number
from symbolic.errors import InputError, NoAnswer
from symbolic.model import Model

SCAN_POINTS = 160


@dataclass(frozen=True)
class Critical:
    value: float
    invasion: Invasion


@dataclass(frozen=True)
class Scan:
    found: list[Critical]
    gaps: list[tuple[float, float]]  # stretches with no resident orbit, or no multiplier


def default_interval(model: Model, name: str) -> tuple[float, float]:
    """The declared range, with an open or infinite end drawn in; else two orders either side of the value."""
    parameter = model.parameters[name]
    allowed, size = parameter.assumed, abs(parameter.double) or 1.0
    low, high = allowed.ends
    if parameter.range is None and parameter.double == 0 and name in map(str, model.system.lags):
        low = 0.0
    if math.isinf(high):
        high = max(parameter.double, low if math.isfinite(low) else 0.0, 0.0) + 100 * size
    if math.isinf(low):
        return min(parameter.double, high, 0.0) - 100 * size, high
    inset = 1e-9 * (high - low)
    if allowed.low_open:
        low = size / 100 if low == 0 and math.isinf(allowed.ends[1]) else low + inset
    return low, high - inset * (allowed.high_open and math.isfinite(allowed.ends[1]))


def _grid(low: float, high: float, centre: float) -> np.ndarray:
    """Even points, and points that crowd towards zero when the interval spans decades."""
    even = np.linspace(low, high, SCAN_POINTS // 2 + 1)
    knee = low if low > 0 else (abs(centre) or high - low) / 50
    crowded = knee * np.sinh(np.linspace(np.arcsinh(low / knee), np.arcsinh(high / knee), SCAN_POINTS // 2))
    return np.unique(np.concatenate([even, crowded[1:-1]]))


def critical_values(question: Question, name: str, low: float, high: float) -> Scan:
    """Every value in [low, high] at which the invader's growth changes sign, as far as a scan can see."""
    from scipy.optimize import brentq, minimize_scalar

    known: dict[float, Invasion | None] = {}

    def at(value: float, effort: Effort = QUICK) -> Invasion | None:
        if value not in known:
            solved = [(abs(other - value), found.resident) for other, found in known.items() if found]
            try:
                guesses = [min(solved, key=lambda pair: pair[0])[1]] if solved else []
                known[value] = question.ask({name: value}, effort, guesses)
            except (NoAnswer, InputError):
                known[value] = None
        return known[value]

    def rate(value: float) -> float:
        if (found := at(value)) is None:
            raise NoAnswer
        return max(found.rate, -1e6)

    centre = question.model.parameters[name].double
    at(min(max(centre, low), high), THOROUGH)
    grid = _grid(low, high, centre)
    for value in sorted(grid, key=lambda value: abs(value - centre)):
        at(float(value))
    for left, right in pairwise(sorted(known)):
        _approach_edge(at, left, right)
    points = sorted(known)
    for before, middle, after in zip(points, points[1:], points[2:], strict=False):
        # A dip towards zero may hide two roots between neighbouring points.
        if known[before] and known[middle] and known[after]:
            sign = math.copysign(1.0, rate(middle))
            least, outer = sign * rate(middle), (sign * rate(before), sign * rate(after))
            if least < min(outer) and least < 2 * (max(outer) - least):
                _attempt(minimize_scalar, lambda x, sign=sign: sign * rate(x), bounds=(before, after))
    found = []
    signed = [(x, i) for x, i in sorted(known.items()) if i is None or abs(i.per_period) > NEUTRAL / 100]
    for (left, first), (right, second) in pairwise(signed):
        if first and second and first.rate * second.rate < 0:
            root = _attempt(brentq, rate, left, right, xtol=1e-300, rtol=1e-14)
            # A jump from one resident orbit to another changes the sign without a root.
            if root is not None and (there := at(root)) and abs(there.per_period) < 1e-7:
                found.append(Critical(root, there))
    for end in (low, high):
        if (there := known[end]) and abs(there.per_period) <= NEUTRAL / 100 and len(signed) > len(known) / 2:
            found += [Critical(end, there)]
    return Scan(sorted(found, key=lambda critical: critical.value), _gaps(known))


def _attempt(solver: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    try:
        return solver(*arguments, **options)
    except (NoAnswer, RuntimeError):
        return None


def _approach_edge(at: Callable[[float], Invasion | None], left: float, right: float) -> None:
    """Where the resident stops existing, a critical value is often just inside."""
    if (at(left) is None) == (at(right) is None):
        return
    inside, outside = (left, right) if at(left) else (right, left)
    for _ in range(16):
        middle = (inside + outside) / 2
        inside, outside = (middle, outside) if at(middle) else (inside, middle)


def _gaps(known: Mapping[float, Invasion | None]) -> list[tuple[float, float]]:
    gaps: list[tuple[float, float]] = []
    previous_missing = False
    for value, invasion in sorted(known.items()):
        if invasion is None:
            gaps.append((gaps.pop()[0] if previous_missing else value, value))
        previous_missing = invasion is None
    return gaps


def precise_critical_value(question: Question, name: str, critical: Critical, arithmetic: Arithmetic) -> Number:
    """The secant method, from the double-precision value."""

    def rate(value: Number) -> Number:
        return question.precise_rate(critical.invasion.resident, arithmetic, {name: value})

    size = abs(critical.value) or 1.0
    old, new = arithmetic.number(critical.value + 1e-11 * size), arithmetic.number(critical.value)
    old_rate = rate(old)
    for _ in range(20):
        new_rate = rate(new)
        step = new_rate * (new - old) / (new_rate - old_rate)
        # The next error is about the product of this step and the last.
        if abs(step * (new - old)) < 1e4 * arithmetic.eps * size**2 or abs(step) < 1e6 * arithmetic.eps * size:
            return new - step
        old, old_rate, new = new, new_rate, new - step
    raise NoAnswer(f"the critical value of {name} near {critical.value:.9g} did not settle. Leave out digits.")
