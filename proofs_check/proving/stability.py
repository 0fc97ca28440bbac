"""Local stability, from the diagonal blocks of the linearisation."""

import sympy as sp

from proofs_check.proving import return_map
from proofs_check.proving.algebra import at_zero, named
from proofs_check.proving.concave import Attractor
from proofs_check.proving.cooperative import group_trend, slopes_of
from proofs_check.proving.dynamics import Dynamics
from proofs_check.proving.equilibrium import hurwitz
from proofs_check.proving.invasion import Envelope, linearised, trend
from proofs_check.proving.positivity import is_continuous
from proofs_check.proving.situation import Situation
from proofs_check.proving.steps import NotShown, attempt, joined, require, step
from proofs_check.verdicts import Proof
from symbolic.closed_forms.flows import coupled_groups
from symbolic.faces import Face

METHOD = "the multipliers"


def stability(situation: Situation, face: Face, truth: bool) -> Proof:
    """That all multipliers of the orbit on the face are inside the unit circle, or that one is not."""
    # Chosen starts may keep out of the unstable direction.
    require(truth or not situation.claim.chosen_starts)
    orbit = attempt(situation.orbit, face)
    whole = situation.dynamics(situation.claim.face)
    invaders = situation.states(face - situation.claim.face)
    if orbit is None:
        return attempt(hurwitz, whole, invaders, truth) or _by_return_map(situation, face, truth)
    groups, side = blocks_of(whole, invaders), 1 if truth else -1

    def reason(group: list[sp.Symbol]) -> Proof:
        if len(group) > 1:
            text = group_trend(whole, slopes_of(whole, group, invaders), on_orbit(orbit), side)
        else:
            text = trend(whole, linearised(whole, group[0], set(invaders)), on_orbit(orbit), side, strict=truth)
        names, size = ", ".join(map(str, group)), "below" if truth else "at least"
        return step(METHOD, f"The largest multiplier of {names}, when rare, is {size} 1: {text}.")

    residents = [attractor.proof for attractor in orbit.values()]
    if truth:
        return joined([*residents, *map(reason, groups)])
    for group in groups:
        if proof := attempt(reason, group):
            return joined([*residents, proof])
    raise NotShown


def on_orbit(orbit: dict[sp.Symbol, Attractor]) -> Envelope:
    return lambda state, _: orbit[state]


def blocks_of(dynamics: Dynamics, invaders: list[sp.Symbol]) -> list[list[sp.Symbol]]:
    """The groups of rare states that feed each other. Each has its own multipliers."""
    zeros, uses = dynamics.values_of(invaders), {}
    if invaders:
        require(all(is_continuous(dynamics, p, zeros) for each in dynamics.equations.values() for p in each.parts))
    for y in invaders:
        parts = dynamics.equations[y].parts
        uses[y] = dynamics.states_in(v for v in zeros if any(at_zero(part.diff(v), zeros) != 0 for part in parts))
    return coupled_groups(invaders, uses)


def _by_return_map(situation: Situation, face: Face, truth: bool) -> Proof:
    require(face == situation.claim.face or not truth)
    region, value = situation.region, return_map.multiplier(situation.dynamics(face))
    if truth:
        require(region.is_positive(1 - value) and region.is_positive(1 + value))
    else:
        require(region.is_nonnegative(value - 1) or region.is_nonnegative(-value - 1))
    size = "below" if truth else "at least"
    return step(
        METHOD, f"The period map has one positive fixed point. Its multiplier {named('m', value)} is {size} 1 in size."
    )
