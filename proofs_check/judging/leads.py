"""What a run gives the checker to look at: a limit cycle, the time of its arrival, or the moment that it sinks."""

import math
from contextlib import suppress

import numpy as np
import sympy as sp

from numeric.compiled.face_runs import system_for_runs
from numeric.compiled.run import Run
from proofs_check.checker.certificate import OrbitHint, RunHint
from proofs_check.judging.point import Found, Point
from proofs_check.judging.runs import Journey, sampled
from symbolic.atoms import t
from symbolic.errors import NoAnswer
from symbolic.faces import Face, largest_face_within, present
from symbolic.printing.text import as_text

CLOSE = 1e-7  # The checker shows that a run is caught if it ends about this near to a stable orbit.


def _run(point: Point, face: Face, start: np.ndarray, unit: float) -> Run:
    return Run([point.instance], 1e-11, unit, system_for_runs(point.system, face)).start(start)


def arrival(found: Found, journey: Journey) -> RunHint:
    """A whole number of periods after which the run is close to the orbit."""
    point, cycles = journey.point, found.orbit.instance.cycles
    run, goal = _run(point, journey.base, journey.start, journey.unit), found.orbit.start
    sizes = np.where(goal != 0, abs(goal), abs(journey.start)) + 1e-290
    periods = cycles
    while periods < 16 * journey.periods:
        if (abs(run.advance(periods * journey.unit, point.effort.steps).state[:, 0] - goal) <= CLOSE * sizes).all():
            break
        periods = cycles * math.ceil(1.15 * periods / cycles)
    if point.system.period is None:
        return RunHint(repr(periods * journey.unit))
    return RunHint(as_text(periods * point.system.period.xreplace(_exact_values(point))))


def _exact_values(point: Point) -> dict[sp.Symbol, sp.Expr]:
    values = {sp.Symbol(name): value for name, value in point.model.values.items()}
    return values | {symbol: tie.xreplace(values) for symbol, tie in point.claim.ties.items()}


def sinking(journey: Journey) -> RunHint:
    """A time soon after a state has turned negative."""
    point, own = journey.point, np.array_equal(journey.start, journey.point.start())
    texts = [f"{value:.6g}" for value in journey.start]
    run = _run(point, journey.base, journey.start if own else np.array(texts, dtype=float), journey.unit)
    with suppress(NoAnswer):
        run.record().advance(journey.run.time + journey.unit, point.effort.steps)
    moments, index = sampled(run.pieces(), point), journey.sunk[0]
    below = moments[point.system.states[index]] < -0.01 * journey.start[index]
    return RunHint(
        f"{moments[t][below.argmax()]:.6g}", None if own else dict(zip(point.system.names, texts, strict=True))
    )


def limit_cycle(journey: Journey) -> OrbitHint:
    """From the run's first return to where it ended, in a model with no period and no delay."""
    from scipy.optimize import brentq

    point, window = journey.point, journey.later
    face = largest_face_within(
        point.system, journey.base | set(np.flatnonzero(window.size < 1e-6 * journey.peak).tolist())
    )
    living, span = present(point.system, face), journey.periods * journey.unit / 4
    run = _run(point, face, window.end * np.isin(np.arange(len(window.end)), living), journey.unit)
    start = run.advance(span, point.effort.steps).state[:, 0].copy()
    pieces = _run(point, face, start, journey.unit).record().advance(span, point.effort.steps).pieces()
    sizes = (window.highest - window.lowest + 1e-9 * window.size)[living]

    def offsets(times: np.ndarray) -> np.ndarray:
        return (pieces(times, 0.0) - start)[:, living] / sizes

    times = pieces.starts + pieces.lengths / 2
    heights = offsets(times) @ (heading := offsets(times[:1] / 100)[0])
    for step in np.flatnonzero((heights[:-1] < 0) & (heights[1:] >= 0))[:64]:
        time = brentq(lambda s: offsets(np.array([s]))[0] @ heading, times[step], times[step + 1])
        if abs(offsets(np.array([time]))).max() < 1e-6:
            state = {point.system.names[index]: float(start[index]) for index in living}
            return OrbitHint(point.system.names_of(face), state, cycle=float(time))
    raise NoAnswer("the run does not close")
