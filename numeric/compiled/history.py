"""Compiled access to the past. A piece is a row [start, length, dense coefficients] for one step."""

from numeric.compiled.layout import COEFFICIENTS, CURSORS, HISTORY, PAST_TIME, PIECES, PIECES_FROM, STEP, TIME, Layout
from numeric.compiled.machine import Pointer, call, inlined, inner
from numeric.compiled.tableau import C


@inlined
def interpolate(c: Pointer, first: int, stride: int, x: float) -> float:
    """The dense output at the share `x` of a step."""
    y = 1.0 - x
    tail = c[first + 4 * stride] + x * (c[first + 5 * stride] + y * (c[first + 6 * stride] + x * c[first + 7 * stride]))
    return c[first] + x * (c[first + stride] + y * (c[first + 2 * stride] + x * (c[first + 3 * stride] + y * tail)))


@inner
def look_back(
    kernel: int,
    w: Pointer,
    at: Layout,
    counters: Pointer,
    pieces: Pointer,
    lagged: Pointer,
    first_stage: int,
    end_stage: int,
    margin: float,
    has_draft: bool,
) -> None:
    """Fill in the delayed values of some stages of the step that starts at w[TIME].

    Steps end on every echo of a jump, so a step looks back on a stretch with no jump inside. Choosing pieces
    by times kept `margin` inside that stretch picks the right side at both ends. With a step of zero, as for
    a pulse, the side before the jump is taken. Times past the last piece read the draft of the current one
    or, with no draft, the state itself: they are then within rounding of the present.
    """
    width = 2 + COEFFICIENTS * at.size
    t, h = w[TIME], w[STEP]
    for term in range(at.terms):
        lag = w[at.lags + term]
        if lag == 0.0:
            continue
        inset = min(margin, 0.5 * h)
        latest = t + h - lag - (inset if h > 0.0 else margin)
        earliest = min(t - lag + inset, latest)
        last = counters[PIECES] - 1
        piece = max(min(counters[CURSORS + term], last), 0)
        column = lagged[term] * at.lanes
        for stage in range(first_stage, end_stage):
            time = t + C[stage] * h - lag
            probe = min(max(time, earliest), latest)
            target = at.delayed + (stage * at.terms + term) * at.lanes
            if probe < w[PIECES_FROM]:
                if at.has_history:
                    w[PAST_TIME] = probe
                    call(kernel, HISTORY, w)
                for lane in range(at.lanes):
                    w[target + lane] = w[at.past + column + lane]
                continue
            if probe >= t and not has_draft:
                for lane in range(at.lanes):
                    w[target + lane] = w[at.state + column + lane]
                continue
            while piece < last and pieces[(piece + 1) * width] <= probe:
                piece += 1
            while piece > 0 and pieces[piece * width] > probe:
                piece -= 1
            row = (last + 1 if probe >= t else piece) * width
            x = (time - pieces[row]) / pieces[row + 1]
            if at.lanes == 1:
                w[target] = interpolate(pieces, row + 2 + column, at.size, x)
            else:
                for lane in range(at.lanes):
                    w[target + lane] = interpolate(pieces, row + 2 + column + lane, at.size, x)
        counters[CURSORS + term] = piece
