"""Compiled running minimum, maximum and integral of each state, from the dense output of each step."""

from numeric.compiled.history import interpolate
from numeric.compiled.layout import STEP, Layout
from numeric.compiled.machine import Pointer, inner

# The integrals over a step of the eight dense-output polynomials.
WEIGHTS = (1.0, 1 / 2, 1 / 6, 1 / 12, 1 / 30, 1 / 60, 1 / 140, 1 / 280)


@inner
def turning_value(w: Pointer, first: int, stride: int, x: float) -> float:
    """The value at the extremum near `x`, by parabolas through ever closer points."""
    for spread in (0.1, 0.01, 0.001):
        left, right = interpolate(w, first, stride, x - spread), interpolate(w, first, stride, x + spread)
        bend = left + right - 2.0 * interpolate(w, first, stride, x)
        if bend != 0.0:
            x = min(max(x - 0.5 * spread * (right - left) / bend, 0.0), 1.0)
    return interpolate(w, first, stride, x)


@inner
def accumulate(w: Pointer, at: Layout) -> None:
    n = at.size
    for i in range(n):
        first = at.dense + i
        total = 0.0
        for j in range(8):
            total += WEIGHTS[j] * w[first + j * n]
        w[at.integral + i] += w[STEP] * total
        start, change = w[first], w[first + n]
        low, high = min(start, start + change), max(start, start + change)
        opening, closing = change + w[first + 2 * n], change - w[first + 2 * n] - w[first + 3 * n]
        if opening * closing < 0.0:
            value = turning_value(w, first, n, opening / (opening - closing))
            low, high = min(low, value), max(high, value)
        w[at.lowest + i] = min(w[at.lowest + i], low)
        w[at.highest + i] = max(w[at.highest + i], high)
