"""The one work array that the stepping loop and a model's kernel share.

State i of lane l sits at i * lanes + l in each section, so every offset in a kernel is a constant.
"""

from typing import NamedTuple

from numeric.compiled.tableau import STAGES

# Scalars at the head of the array. ERROR is the square of the largest error, in units of the tolerance.
TIME, STEP, RTOL, ERROR, NEXT_STEP, UNTIL, PERIOD, SLACK, LONGEST_STEP, FIXED_STEP, PAST_TIME, ZERO_FLOOR = range(12)
SAMPLE, STAGE, SHARE = range(12, 15)  # where in the step LEVELS evaluates
PIECES_FROM = 15  # Earlier times are read from the history; it is 0 unless pieces were laid there.
HEAD = 16
# What a kernel can be asked to do. Pulse k is operation PULSE + k.
PREPARE, START, ADVANCE, DENSE, COMMIT, HISTORY, LEVELS, PULSE = range(8)
# Counters that let a run pause and resume.
CYCLE, STOP, ONCE, PIECES, STEPS, FRESH, KEEP, WATCH, CURSORS = range(9)
# Why the loop returned.
DONE, PAUSED, FULL, COLLAPSED, PULSE_NOT_FINITE = range(5)

COEFFICIENTS = 8
LEVEL_SAMPLES = 8
UNDERFLOW = 1e-300  # Below this a double has too few digits left for relative error control.


class Layout(NamedTuple):
    lanes: int
    size: int  # states * lanes
    row: int  # of `slopes`: size, then each lane's branch of the state-dependent switches
    terms: int  # delayed terms
    has_history: int
    switches: int  # that depend on the state
    state: int
    trial: int  # the input of a stage, and in the end the new state
    slopes: int  # (STAGES, row)
    delayed: int  # (STAGES, terms, lanes)
    dense: int  # (COEFFICIENTS, size)
    errors: int
    past: int  # the history at PAST_TIME
    negative_since: int
    underflow_since: int
    lowest: int
    highest: int
    integral: int
    lags: int
    levels: int  # (LEVEL_SAMPLES, 2, switches, lanes): the level of each switch, and the size of its terms
    parameters: int  # then the constants computed from them


def layout_for(states: int, terms: int, lanes: int, has_history: bool, switches: int) -> Layout:
    size = states * lanes
    sections = [size, size, STAGES * (size + lanes), STAGES * terms * lanes, COEFFICIENTS * size, *[size] * 7, terms]
    sections.append(LEVEL_SAMPLES * 2 * switches * lanes)
    offsets = [HEAD]
    for length in sections:
        offsets.append(offsets[-1] + length + -length % 8)  # Each section starts on a cache line.
    return Layout(lanes, size, size + lanes, terms, int(has_history), switches, *offsets)
