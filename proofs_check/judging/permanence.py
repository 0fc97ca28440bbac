"""Permanence, judged from the boundary: the orbits on every face, and who can invade each."""

import graphlib
import math
from contextlib import suppress
from functools import partial

import numpy as np

from numeric.orbits.growth import block_exponents
from numeric.orbits.orbit import Orbit
from numeric.orbits.search import THOROUGH
from proofs_check.judging.outcome import CLEAR, Outcome, undecided
from proofs_check.judging.point import Found, Point
from proofs_check.judging.runs import NEAR, Journey
from symbolic.codegen.arithmetic import DOUBLE, Arithmetic
from symbolic.errors import NoAnswer
from symbolic.faces import Face, all_faces, largest_face_within, present, restricted, starved
from symbolic.linearisation import Block, blocks


def boundary_faces(point: Point) -> list[Face]:
    base = point.claim.face
    faces = [face for face in all_faces(point.system, base) if face != base and not starved(point.system, face)]
    return [face for face in faces if point.can_reach(face)]


def attracting(found: Found, consequence: str) -> Outcome:
    """A refutation by an orbit that is itself a positive solution, or that draws positive solutions in."""
    base = found.point.claim.face
    if found.face == base:
        return Outcome(
            False,
            -0.5,
            f"on a {found.describe()} {consequence}",
            lambda arithmetic: found.at(arithmetic).orbit.is_nonnegative,
            command=found.command,
        )
    growth = found.largest(base)
    return Outcome(
        False,
        math.tanh(growth),
        f"the {found.describe()} is stable ({found.rate_text(growth)}), and there {consequence}",
        lambda arithmetic: found.at(arithmetic).largest(base) < 0,
        command=found.command,
    )


def _explore(point: Point, face: Face) -> str | None:
    """Find the orbits on a face. Return what kept a run there from settling on one, if anything did."""
    if not present(point.system, face):
        list(point.orbits(face))
        return None
    if point.effort is THOROUGH:
        list(point.orbits(face))
    journey = Journey(point, face, point.search(face).usual_start)
    for stage in journey.stages():
        if any(distance < NEAR for _, distance in stage.limit_sets()):
            return None
    if journey.closest and not journey.blew_up:
        list(point.orbits(face))
        return None
    return f"without {point.system.label(face)}, {journey.trouble}"


def judge_permanence(states: frozenset[int], point: Point) -> Outcome:
    base, system, troubles = point.claim.face, point.system, []
    for face in boundary_faces(point):
        if face & states or states < frozenset(present(system, base)):
            troubles.append(_explore(point, face))
        for found in point.found:
            with suppress(NoAnswer):
                if found.face & states and found.orbit.is_nonnegative and found.is_stable(base):
                    lost = system.label(found.face & states)
                    if point.claim.chosen_starts:
                        return undecided(f"{lost} can die out, but perhaps not from the chosen initial states")
                    return attracting(found, f"{lost} cannot return")
    if trouble := next(filter(None, troubles), None):
        return undecided(trouble)
    boundary = [found for found in point.found if found.face != base and found.orbit.is_nonnegative]
    lacking = [found for found in boundary if found.face & states]
    weakest = min(lacking, key=lambda found: found.transversal(base), default=None)
    growth = weakest.transversal(base) if weakest else math.inf
    if growth < CLEAR:
        return undecided(
            "a multiplier is within error of 1" if growth > -CLEAR else "a saddle on a face resists invasion"
        )
    if _has_cycle(boundary, base):
        return undecided("the orbits on the boundary displace each other in a cycle")
    bounded = judge_bounded(frozenset(present(system, base)), point)
    if not bounded.truth:
        return bounded if bounded.confirm and len(states) == len(present(system, base)) else undecided(bounded.reason)
    reason = "no solution can stay near the boundary"
    if weakest:
        reason = (
            f"every orbit on the boundary can be invaded, the {weakest.describe()} with {weakest.rate_text(growth)}"
        )
    return Outcome(
        True,
        math.tanh(growth),
        reason,
        lambda arithmetic: all(found.at(arithmetic).transversal(base) > 0 for found in lacking),
        command=weakest.command if weakest else (),
    )


def _has_cycle(boundary: list[Found], base: Face) -> bool:
    """One orbit can give way to another if what arrives invades the first, and what leaves cannot come back."""

    def arrivals(found: Found) -> Face:
        growing = {index for block in found.invaders(base) if found.growth(block) > 0 for index in block.states}
        return found.face - largest_face_within(found.point.system, found.face - growing)

    gains = {found: arrivals(found) for found in boundary}
    graph = {
        old: [
            new
            for new in boundary
            if new.face != old.face and old.face - new.face <= gains[old] and not (new.face - old.face) & gains[new]
        ]
        for old in boundary
    }
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError:
        return True
    return False


def judge_bounded(states: frozenset[int], point: Point) -> Outcome:
    if linear := _linear_growth(states, point):
        return linear
    chosen = sorted(states)
    journey = Journey(point, point.claim.face, point.start())
    for stage in journey.stages():
        sizes = stage.later.size[chosen]
        rise = np.nan_to_num(sizes / stage.earlier.size[chosen]).max()
        if rise < 1.001 or (sizes < 0.9 * stage.peak[chosen]).all() or any(d < NEAR for _, d in stage.limit_sets()):
            return Outcome(True, 1.0, f"the run stays below {stage.peak[chosen].max():.4g}")
    if journey.blew_up:
        return Outcome(False, -1.0, "a run blows up, but a finite run proves nothing", uses_start=True)
    return undecided(journey.trouble or "the run was still rising")


def _linear_growth(states: frozenset[int], point: Point) -> Outcome | None:
    """A linear subsystem with a multiplier above 1 has unbounded solutions."""
    base, system = point.claim.face, restricted(point.system, point.claim.face)
    for block in blocks(point.system, base):
        others = [state for index, state in enumerate(system.states) if index not in block.states]
        updates = [row[i] for i in block.states for row in (system.rates, *(pulse.values for pulse in system.pulses))]
        linear = not any(matrix.has(*system.states) for matrix in (block.rates, *block.pulses))
        if linear and states.issuperset(block.states) and not any(update.has(*others) for update in updates):
            growth = _linear_rate(point, block, DOUBLE)
            if growth > CLEAR and not point.claim.chosen_starts:
                reason = f"{system.label(block.states)} obeys a linear equation with growth rate {growth:.6g}"
                return Outcome(False, -math.tanh(growth), reason, partial(_grows, point, block))
    return None


def _linear_rate(point: Point, block: Block, arithmetic: Arithmetic) -> float:
    zero = arithmetic.zeros(len(point.system.states))
    anywhere = Orbit.constant(point.at(arithmetic), point.claim.face, zero, point.effort.pieces)
    return float(block_exponents(anywhere, block)[0].real)


def _grows(point: Point, block: Block, arithmetic: Arithmetic) -> bool:
    return _linear_rate(point, block, arithmetic) > 0
