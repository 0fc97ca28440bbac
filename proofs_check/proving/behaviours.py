"""Statements about solutions, from the fates of the states.

Those are shown for every positive solution, so they and their negations also hold for any chosen starts.
"""

import sympy as sp

from proofs_check.proving.algebra import named
from proofs_check.proving.dynamics import TIME, population
from proofs_check.proving.fates import METHOD, Fates
from proofs_check.proving.inequalities import OPPOSITES, holds
from proofs_check.proving.invasion import at_extremes
from proofs_check.proving.positivity import is_continuous
from proofs_check.proving.quantities import in_parameters
from proofs_check.proving.situation import Situation
from proofs_check.proving.stability import stability
from proofs_check.proving.steps import NotShown, attempt, joined, require, step
from proofs_check.statements import Behaviour, LongRun
from proofs_check.verdicts import Proof
from symbolic.atoms import Delayed
from symbolic.printing.text import as_text


def behaviour(situation: Situation, statement: Behaviour, truth: bool) -> Proof:
    if statement.name == "stable":
        return stability(situation, statement.states, truth)
    fates, states = situation.fates(situation.claim.face), situation.states(statement.states)
    if statement.name == "attracts":
        return _attraction(situation, fates, statement, truth)
    if not truth:
        require(statement.name in ("extinct", "permanent", "persists", "recurs"))
        contrary = _persists if statement.name == "extinct" else _dies_out
        return _first([attempt(contrary, fates, x) for x in states])
    if statement.name in ("bounded", "positive"):
        proofs = fates.bounded if statement.name == "bounded" else fates.positive
        require(proofs.keys() >= set(states))
        return joined([*(proofs[x] for x in states), step(METHOD)])
    steps = [(_dies_out if statement.name == "extinct" else _persists)(fates, x) for x in states]
    if statement.name == "permanent":
        require(fates.bounded.keys() >= set(fates.dynamics.states))
        steps += fates.bounded.values()
    return joined(steps)


def _first(proofs: list[Proof | None]) -> Proof:
    for proof in filter(None, proofs):
        return proof
    raise NotShown


def _dies_out(fates: Fates, x: sp.Symbol) -> Proof:
    require((limit := fates.envelope(x, 0)).is_zero)
    return limit.proof


def _persists(fates: Fates, x: sp.Symbol) -> Proof:
    require(not (floor := fates.envelope(x, -1)).is_zero)
    return floor.proof


def _attraction(situation: Situation, fates: Fates, statement: Behaviour, truth: bool) -> Proof:
    absent, states = situation.states(statement.states), fates.dynamics.states
    if not truth:
        contrary = [attempt(_persists if x in absent else _dies_out, fates, x) for x in states]
        return _first(contrary)
    require(all(fates.envelope(x, 0).is_zero == (x in absent) for x in states))
    return joined([*(fates.limits[x].proof for x in states), stability(situation, statement.states, True)])


def long_run(situation: Situation, statement: LongRun, truth: bool) -> Proof:
    fates, region = situation.fates(situation.claim.face), situation.region
    dynamics = fates.dynamics
    bound, preparation = in_parameters(situation, statement.bound)
    expr, used = dynamics.own(statement.expr), [preparation]
    states = expr.free_symbols & dynamics.variables
    require(not statement.expr.has(Delayed) and not expr.has(TIME) and expr.free_symbols <= {*states, *region.spans})
    # The symbols of the states are positive, so a state that may not be must stand in a linear term.
    unsigned = [x for x in situation.claim.model.system.states if population(x.name) not in fates.positive]
    require(all(statement.expr.is_polynomial(x) and statement.expr.diff(x).is_number for x in unsigned))
    require(dynamics.is_smooth(expr) and is_continuous(dynamics, expr))

    def estimate(side: int) -> sp.Expr:
        return at_extremes(dynamics, expr, fates.noting(used), side)

    sign = statement.sign if truth else OPPOSITES[statement.sign]
    side = 1 if sign[0] == "<" else -1
    if statement.kind == "limit":
        value, relation = estimate(1), "is"
        require(region.is_zero(value - estimate(-1)))
    elif len(states) == 1 and states <= fates.limits.keys():
        value, relation = estimate(1 if statement.kind == "limsup" else -1), "is"
    elif sign in ("==", "!="):
        value, relation = estimate(1), "is"
        require(region.is_zero(value - estimate(-1)))
    else:
        value, relation = estimate(side), "is at most" if side > 0 else "is at least"
    require(holds(region, value - bound, sign))
    subject = f"{statement.kind}({as_text(statement.expr)})"
    line = f"So {subject} {relation} {named('V', value)}, and {named('B', bound)} has V {sign} B."
    return joined([*used, step("", line)])
