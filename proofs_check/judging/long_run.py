"""Claims on where solutions go: extinction, attraction, limits and bounds.

A run can support such a claim. Only an orbit can refute it: one that is a positive solution, or a stable one.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from numeric.orbits.search import NoOrbit
from proofs_check.judging.outcome import CLEAR, Outcome, negated, undecided
from proofs_check.judging.permanence import attracting, boundary_faces, judge_permanence
from proofs_check.judging.point import Found, Point
from proofs_check.judging.quantities import Values, solution_at
from proofs_check.judging.runs import ARRIVED, NEAR, Journey
from proofs_check.statements import LongRun
from symbolic.codegen.arithmetic import DOUBLE, Arithmetic, Number
from symbolic.errors import NoAnswer
from symbolic.faces import Face
from symbolic.printing.text import as_text

OnOrbit = Callable[[Found], Outcome]
OnTail = Callable[[Journey], Outcome | None]


def _follow(point: Point, on_orbit: OnOrbit, on_tail: OnTail = lambda _: None, keep_pieces: bool = False) -> Outcome:
    claim = point.claim
    journey = Journey(point, claim.face, point.start(), keep_pieces)
    for stage in journey.stages():
        if outcome := on_tail(stage):
            return outcome
        for found, distance in stage.limit_sets():
            outcome = on_orbit(found)
            if outcome.truth is False and not claim.chosen_starts:
                return outcome
            if outcome.truth is False and distance < ARRIVED and found.is_stable(claim.face):
                return _reached_from_start(outcome, found, journey)
            if outcome.truth is not False and distance < NEAR:
                return outcome
    for found in () if claim.chosen_starts else _realised(point):
        if (outcome := on_orbit(found)).truth is False:
            return outcome
    # A slow approach to a stable orbit, with no rival orbit in sight.
    if journey.closest and not journey.blew_up and (outcome := on_orbit(journey.closest)).truth:
        return outcome
    return undecided(journey.trouble or "the run did not settle")


def _realised(point: Point) -> Iterator[Found]:
    base = point.claim.face
    for face in (*boundary_faces(point), base):
        with suppress(NoAnswer):
            for found in point.orbits(face):
                if found.orbit.is_nonnegative and found.orbit.isolated and (face == base or found.is_stable(base)):
                    yield found


def _reached_from_start(outcome: Outcome, found: Found, journey: Journey) -> Outcome:
    """For a claim about chosen initial states, the run itself must be confirmed to arrive."""
    point, time, end, check = journey.point, journey.periods * journey.unit, journey.later.end, outcome.confirm

    def confirm(arithmetic: Arithmetic) -> bool:
        there = solution_at(point, arithmetic, arithmetic.number(time)).astype(float)
        arrived = (abs(there - end) <= 1e-3 * abs(end) + ARRIVED * journey.peak).all()
        return bool(check and arrived and found.at(arithmetic).largest(point.claim.face) < 0 and check(arithmetic))

    return replace(outcome, confirm=confirm, uses_start=True)


def _settled(found: Found, reason: str, state: int) -> Outcome:
    point, base = found.point, found.point.claim.face
    growth = found.transversal(base) if found.face != base else found.within

    def measure(arithmetic: Arithmetic) -> tuple[str, Number, Number]:
        journey = Journey(point, base, point.start())
        time = journey.unit * min(math.ceil(60 / max(-found.largest(base), 1e-9)) + journey.periods, 3000)
        limit = found.at(arithmetic).orbit.start[state]
        return f"{point.system.names[state]} at t = {time:g}", limit, solution_at(point, DOUBLE, time)[state]

    return Outcome(True, math.tanh(-growth), reason, measure=measure, command=found.command)


def judge_extinction(states: frozenset[int], point: Point) -> Outcome:
    label = point.system.label

    def on_orbit(found: Found) -> Outcome:
        if states <= found.face:
            return _settled(found, f"the run goes to the stable {found.describe()}", max(states))
        index = max(states - found.face)
        outcome = attracting(found, f"{label([index])} stays near {found.orbit.values[..., index].mean():.4g}")
        with suppress(NoAnswer):
            free = point.preferred(point.claim.face | states)
            if (growth := free.transversal(point.claim.face)) > 0:
                reason = f"{label(states)} invades with {free.rate_text(growth)}; {outcome.reason}"
                return replace(outcome, reason=reason, margin=-math.tanh(growth))
        return outcome

    def on_tail(stage: Journey) -> Outcome | None:
        chosen = sorted(states)
        gone = (stage.later.size[chosen] <= 1e-40 * stage.peak[chosen]).all() and stage.periods > 400
        falling = (stage.later.size[chosen] <= 1e-3 * stage.earlier.size[chosen]).all()
        return (
            Outcome(True, 1.0, "the run falls by 40 orders")
            if gone and falling and not _can_invade(point, states)
            else None
        )

    outcome = _follow(point, on_orbit, on_tail)
    for index in sorted(states) if outcome.truth is None else ():
        # No orbit was found to hold it, yet it cannot stay near zero either.
        with suppress(NoAnswer):
            if (persists := judge_permanence(frozenset({index}), point)).truth:
                return negated(persists)
    return outcome


def _can_invade(point: Point, states: frozenset[int]) -> bool:
    base = point.claim.face
    return any(states <= f.face and f.within < 0 < f.transversal(base) for f in point.found)


def judge_stability(face: Face, point: Point) -> Outcome:
    found, base = point.preferred(face), point.claim.face
    growth = found.largest(base)
    if abs(growth) < CLEAR:
        return undecided("a multiplier is within error of 1")
    size = "of modulus " if growth == found.within > 0 and point.instance.period else ""
    return Outcome(
        truth=growth < 0,
        margin=-math.tanh(growth),
        reason=f"the {found.describe()} has a {found.rate_text(growth).replace('multiplier ', 'multiplier ' + size)}",
        confirm=lambda arithmetic: (found.at(arithmetic).largest(base) < 0) == (growth < 0),
        command=found.command,
    )


def judge_attraction(face: Face, point: Point) -> Outcome:
    target = None
    with suppress(NoOrbit):
        stability, target = judge_stability(face, point), point.preferred(face)
        if not stability.truth:
            return stability

    def on_orbit(found: Found) -> Outcome:
        nonlocal target
        if found.face == face and found.orbit.instance.cycles == 1 and target in (None, found):
            target = found
            return _settled(found, f"the run goes to the {found.describe()}", (found.orbit.present or [0])[0])
        return attracting(found, "solutions stay away from the claimed orbit")

    return _follow(point, on_orbit)


def judge_limit(statement: LongRun, point: Point) -> Outcome:
    expr, sign, kind = statement.expr, statement.sign, statement.kind
    bound, label = Values(point, DOUBLE)(statement.bound), f"{kind}({as_text(expr)})"
    if not math.isfinite(bound):
        return undecided("the claimed value is not a real number")

    def worst(low: Number, high: Number, bound: Number) -> tuple[Number, Number]:
        """The margin, and the value that sets it. A limit is both the limsup and the liminf."""
        values = {"limsup": [high], "liminf": [low], "limit": [low, high]}[kind]
        gaps = [((value - bound) / (abs(bound) + max(abs(low), abs(high)) + 1e-290), value) for value in values]
        return min((-abs(gap) if sign == "==" else gap if ">" in sign else -gap, value) for gap, value in gaps)

    def on(found: Found, arithmetic: Arithmetic) -> tuple[Number, Number]:
        orbit = found.at(arithmetic).orbit
        low = orbit.infimum(expr) if kind != "limsup" else None
        high = orbit.supremum(expr) if kind != "liminf" else low
        return worst(high if low is None else low, high, Values(point, arithmetic)(statement.bound))

    def on_orbit(found: Found) -> Outcome:
        margin, value = on(found, DOUBLE)
        # Terms that cancel, as in x + y - 1, leave a rounding error that is no evidence.
        if margin > -CLEAR or (abs(value - bound) < 1e-10 * abs(found.orbit.values).max() and not expr.is_Symbol):
            margin = 1.0 if sign == "==" else max(float(margin), 0.0)
            reason = f"{label} = {value:.7g} on the {found.describe()}"
            return Outcome(
                True, margin, reason, measure=lambda a: (label, Values(point, a)(statement.bound), on(found, a)[1])
            )
        outcome = attracting(found, f"{label} = {value:.7g}, against the claimed {bound:.7g}")
        check = outcome.confirm or (lambda _: False)
        return replace(outcome, margin=float(margin), confirm=lambda a: check(a) and on(found, a)[0] < -CLEAR / 10)

    def on_tail(stage: Journey) -> Outcome | None:
        (before, _), (margin, value) = (worst(*stage.range_of(expr, w), bound) for w in (stage.earlier, stage.later))
        if sign == "==" or kind == "limit" or not margin > max(CLEAR, 10 * (before - margin)):
            return None

        def measure(arithmetic: Arithmetic) -> tuple[str, Number, Number]:
            reached = next((found for found, distance in stage.limit_sets() if distance < NEAR), None)
            return label, Values(point, arithmetic)(statement.bound), on(reached, arithmetic)[1] if reached else value

        return Outcome(True, float(margin), f"{label} is about {value:.4g}", measure=measure)

    with np.errstate(all="ignore"):
        return _follow(point, on_orbit, on_tail, keep_pieces=expr not in point.system.states)
