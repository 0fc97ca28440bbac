"""Symbolic proofs of equations. Sampling never proves."""

import sympy as sp

from proofs_check.claims import Claim
from proofs_check.formulas import formula_for
from proofs_check.statements import Compare, conjuncts
from proofs_check.verdicts import Proof
from symbolic.budget import OutOfTime, within
from symbolic.closed_forms.identities import is_zero
from symbolic.closed_forms.setting import Setting
from symbolic.closed_forms.timeline import Timeline
from symbolic.errors import NoAnswer

SECONDS = 20


def prove(claim: Claim) -> Proof | None:
    """None if no argument here applies.

    Raises OutOfTime if that was not found out.
    """
    try:
        return within(SECONDS, lambda: _prove(claim))
    except OutOfTime:
        raise
    except NoAnswer:
        return None


def _prove(claim: Claim) -> Proof | None:
    parts = conjuncts(claim.conclusion)
    differences = [part.left - part.right for part in parts if isinstance(part, Compare) and part.sign == "=="]
    used = [symbol for symbol in claim.quantities if any(difference.has(symbol) for difference in differences)]
    if len(differences) < len(parts) or any(claim.quantities[symbol].kind != "key" for symbol in used):
        return None
    formulas = {symbol: formula_for(claim, claim.quantities[symbol]) for symbol in used}
    setting = Setting(claim.model)
    timeline = None if setting.system.period is None else Timeline(setting, setting.system)
    for difference in differences:
        difference = difference.xreplace({symbol: formula.concrete for symbol, formula in formulas.items()})
        difference = setting.own(difference.xreplace(claim.ties))
        pieces = [difference]
        if timeline and difference.has(sp.Piecewise) and _switches_at_events(timeline, difference):
            pieces = [timeline.during(segment, difference) for segment in timeline.segments]
        if not all(map(is_zero, pieces)):
            return None
    assumptions = (a for formula in formulas.values() for a in formula.assumptions)
    texts = dict.fromkeys(a.text for a in assumptions if a.condition is not None and a.condition.rel_op != "!=")
    return Proof("an identity", tuple(texts), ())


def _switches_at_events(timeline: Timeline, expr: sp.Expr) -> bool:
    """Only then does one branch hold all through each segment."""
    times = [timeline.switch_time(condition) for condition in expr.atoms(sp.Rel)]
    return all(time is not None and any(is_zero(time - s.end) for s in timeline.segments) for time in times)
