"""The compiled stepping loop: from stop to stop with error control, firing pulses on the way."""

import math

import numpy as np

from numeric.compiled import layout as s
from numeric.compiled.history import look_back
from numeric.compiled.layout import Layout
from numeric.compiled.machine import Pointer, call, inlined, inner, pointer
from numeric.compiled.state_switches import first_crossing
from numeric.compiled.statistics import accumulate
from numeric.compiled.tableau import STAGES

EPS = 2.0**-52
SHORT_DELAY_ROUNDS = 14


@inlined
def store_piece(w: Pointer, at: Layout, pieces: Pointer, row: int) -> None:
    pieces[row], pieces[row + 1] = w[s.TIME], w[s.STEP]
    for i in range(s.COEFFICIENTS * at.size):
        pieces[row + 2 + i] = w[at.dense + i]


@inner
def step_over_short_delay(
    kernel: int, w: Pointer, at: Layout, counters: Pointer, pieces: Pointer, lagged: Pointer, margin: float
) -> None:
    """A step that looks back into itself: repeat it on its own dense output until that settles."""
    n = at.size
    row = counters[s.PIECES] * (2 + s.COEFFICIENTS * n)
    for i in range(s.COEFFICIENTS * n):
        w[at.dense + i] = w[at.state + i] if i < n else w[s.STEP] * w[at.slopes + i - n] if i < 2 * n else 0.0
    for _ in range(SHORT_DELAY_ROUNDS):
        store_piece(w, at, pieces, row)
        look_back(kernel, w, at, counters, pieces, lagged, np.int64(1), np.int64(STAGES), margin, np.bool_(True))
        call(kernel, s.ADVANCE, w)
        call(kernel, s.DENSE, w)
        settled = True
        for term in range(at.terms):
            for i in range(lagged[term] * at.lanes, (lagged[term] + 1) * at.lanes):
                change = 0.0
                for j in range(1, 4):
                    change += abs(w[at.dense + j * n + i] - pieces[row + 2 + j * n + i]) / j
                size = max(abs(w[at.state + i]), abs(w[at.trial + i])) + s.UNDERFLOW
                settled &= change <= max(0.1 * w[s.RTOL], 16 * EPS) * size
        if settled:
            return
    w[s.ERROR] += 1e4


@inlined
def dense_output_rings(w: Pointer, at: Layout) -> bool:
    """Near an equilibrium steps grow to the edge of stability, where the ends are right but the middle is not."""
    n, rings = at.size, False
    for i in range(n):
        size, last = abs(w[at.dense + i]), abs(w[at.dense + 7 * n + i])
        cubic = abs(w[at.dense + n + i]) + abs(w[at.dense + 2 * n + i]) + abs(w[at.dense + 3 * n + i])
        rings |= (cubic < 1e-3 * size) & (last > 10 * cubic) & (last > 300 * w[s.RTOL] * size)
    return rings


@inlined
def first_step(w: Pointer, at: Layout, span: float) -> float:
    step = span
    for i in range(at.size):
        if w[at.state + i] != 0.0 and w[at.slopes + i] != 0.0:
            step = min(step, 0.2 * abs(w[at.state + i] / w[at.slopes + i]))
    return max(step, 1e-6 * span)


@inner
def run_to(
    kernel: int,
    w: Pointer,
    at: Layout,
    counters: Pointer,
    pieces: Pointer,
    capacity: int,
    lagged: Pointer,
    target: float,
    slack: float,
    last_step: int,
) -> int:
    """Step from w[TIME] exactly onto `target`."""
    shortest = math.inf
    for term in range(at.terms):
        if w[at.lags + term] > 0.0:
            shortest = min(shortest, w[at.lags + term])
    delayed = shortest < math.inf
    keep, fixed = delayed or counters[s.KEEP] != 0, w[s.FIXED_STEP]
    growth, aim = 2.0, 0.0  # `aim` is the length of a step that should end on a switch of the state.
    while target - w[s.TIME] > slack:
        t = w[s.TIME]
        if counters[s.STEPS] >= last_step:
            return s.PAUSED
        if keep and counters[s.PIECES] + 1 >= capacity:
            return s.FULL
        if counters[s.FRESH]:
            w[s.STEP] = target - t
            if delayed:
                look_back(kernel, w, at, counters, pieces, lagged, np.int64(0), np.int64(1), 2 * slack, np.bool_(False))
            call(kernel, s.START, w)
            counters[s.FRESH] = 0
            if w[s.NEXT_STEP] == 0.0:
                w[s.NEXT_STEP] = first_step(w, at, target - t)
        wanted = fixed if fixed > 0.0 else min(w[s.NEXT_STEP], w[s.LONGEST_STEP])
        if fixed == 0.0 and shortest < wanted < 6.0 * shortest:
            wanted = shortest  # Several plain steps cost less than one that must be repeated.
        count = np.ceil((target - t) / wanted - 0.02)
        end = target if count <= 1.0 else t + (target - t) / count
        end = t + aim if aim > 0.0 else end
        h, aim = end - t, 0.0
        w[s.STEP] = h
        counters[s.STEPS] += 1
        short = h > shortest + 2 * slack
        if short:
            step_over_short_delay(kernel, w, at, counters, pieces, lagged, 2 * slack)
        else:
            if delayed:
                look_back(
                    kernel, w, at, counters, pieces, lagged, np.int64(1), np.int64(STAGES), 2 * slack, np.bool_(False)
                )
            call(kernel, s.ADVANCE, w)
        error = w[s.ERROR]
        if (error <= 1.0 or fixed > 0.0) and (keep or counters[s.WATCH] or at.switches):
            if not short:
                call(kernel, s.DENSE, w)
            if dense_output_rings(w, at):
                error = 30.0
            elif at.switches and h > 16 * EPS * t + 1e-100:
                if delayed:
                    look_back(
                        kernel, w, at, counters, pieces, lagged, np.int64(0), np.int64(1), 2 * slack, np.bool_(False)
                    )
                share = first_crossing(kernel, w, at)
                if share <= 1.0:
                    aim = max(min(h * share, 0.999 * h - 4 * EPS * t), 8 * EPS * t + 1e-101)
                    continue
        factor = 0.85 / math.sqrt(math.sqrt(math.sqrt(math.sqrt(error))))
        if not (error <= 1.0 or fixed > 0.0):
            if h > 4 * EPS * t + 1e-250:
                w[s.NEXT_STEP], growth = h * (factor if factor > 0.15 else 0.15), 1.0
                w[s.NEXT_STEP] = max(w[s.NEXT_STEP], 2 * EPS * t)
                continue
            if not error < 1e-14 / w[s.RTOL] ** 2:  # A jump of the rate can be placed no better than this.
                return s.COLLAPSED
            factor = 2.0
        if keep:
            store_piece(w, at, pieces, counters[s.PIECES] * (2 + s.COEFFICIENTS * at.size))
            counters[s.PIECES] += 1
        if counters[s.WATCH]:
            accumulate(w, at)
        w[s.TIME] = end
        call(kernel, s.COMMIT, w)
        # A step cut short by a stop says little about the next one.
        w[s.NEXT_STEP] = max(h * min(factor, growth), wanted if factor > 1.5 else 2 * EPS * t)
        growth = 8.0 if factor > 6.0 else 2.0
    return s.DONE


@inlined
def fire(kernel: int, w: Pointer, at: Layout, pulses: Pointer, stop: int) -> bool:
    for i in range(at.size):
        w[at.trial + i] = w[at.state + i]
    for index in range(pulses[stop], pulses[stop + 1]):
        call(kernel, s.PULSE + pulses[index], w)
    for i in range(at.size):
        if not math.isfinite(w[at.trial + i]):
            return False
    call(kernel, s.COMMIT, w)
    return True


def advance(
    kernel: int,
    work: np.ndarray,
    at: Layout,
    counts: np.ndarray,
    history: np.ndarray,
    lagged_states: np.ndarray,
    phases: np.ndarray,
    pulse_list: np.ndarray,
    once: np.ndarray,
    strobe: np.ndarray,
    last_step: int,
) -> int:
    """Run to work[UNTIL]. `strobe` is a ring that takes the state after each period."""
    w, counters, pieces, lagged = pointer(work), pointer(counts), pointer(history), pointer(lagged_states)
    pulses = pointer(pulse_list)
    while True:
        cycle, stop = counters[s.CYCLE], counters[s.STOP]
        closes = stop == len(phases) - 1
        # Products, never running sums, so that no error builds up over the periods.
        periodic = (cycle + 1) * w[s.PERIOD] if closes else cycle * w[s.PERIOD] + phases[stop]
        target = min(periodic, once[counters[s.ONCE]], w[s.UNTIL])
        slack = w[s.SLACK] + 4 * EPS * target
        if periodic - target <= slack:
            target = periodic
        status = run_to(kernel, w, at, counters, pieces, len(history), lagged, target, slack, last_step)
        if status != s.DONE:
            return status
        w[s.TIME], counters[s.FRESH] = target, 1
        while once[counters[s.ONCE]] <= target + slack:
            counters[s.ONCE] += 1
        if target == periodic:
            if pulses[stop] < pulses[stop + 1]:
                w[s.STEP] = 0.0
                look_back(kernel, w, at, counters, pieces, lagged, np.int64(0), np.int64(1), 2 * slack, np.bool_(False))
                if not fire(kernel, w, at, pulses, stop):
                    return s.PULSE_NOT_FINITE
            counters[s.CYCLE], counters[s.STOP] = (cycle + 1, 0) if closes else (cycle, stop + 1)
            if closes and len(strobe):
                for i in range(at.size):
                    strobe[cycle % len(strobe), i] = w[at.state + i]
        if w[s.UNTIL] <= target + slack:
            return s.DONE
