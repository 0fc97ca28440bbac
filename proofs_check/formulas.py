"""The closed form behind a key of `derive` in a claim."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import sympy as sp

from proofs_check.claims import Claim
from proofs_check.language import PARAMETER_KEYS
from proofs_check.statements import Quantity
from symbolic.budget import OutOfTime
from symbolic.closed_forms.derivation import derive_formulas
from symbolic.closed_forms.formula import Assumption, Formula
from symbolic.errors import NoAnswer
from symbolic.faces import Face
from symbolic.model import Model


class _Unfinished(Exception):
    """Carries the formulas of a derivation that ran out of time past the cache."""


@lru_cache(maxsize=64)
def _derived(model: Model, face: Face, solve: tuple[str, ...]) -> dict[str, Formula]:
    ledger = derive_formulas(model, face, solve)
    if ledger.ran_out:
        raise _Unfinished(ledger.formulas)
    return ledger.formulas


@lru_cache(maxsize=256)
def _formula(model: Model, quantity: Quantity) -> Formula | None:
    kind, name = quantity.key.split(".")
    try:
        formula = _derived(model, quantity.face, (name,) if kind in PARAMETER_KEYS else ()).get(quantity.key)
    except _Unfinished as unfinished:
        if (formula := unfinished.args[0].get(quantity.key)) is None:
            raise OutOfTime(f"the time allowed ran out in deriving {quantity.key}") from None
    if formula is None:
        return None
    # A conserved total that the derivation has made a parameter goes back to its value.
    levels = {sp.Symbol(name): value for name, value in formula.model.values.items() if name not in model.parameters}
    return replace(
        formula,
        concrete=formula.concrete.xreplace(levels),
        other_roots=tuple(root.xreplace(levels) for root in formula.other_roots),
        assumptions=tuple(_at_levels(assumption, levels) for assumption in formula.assumptions),
    )


def _at_levels(assumption: Assumption, levels: dict[sp.Symbol, sp.Expr]) -> Assumption:
    if (condition := assumption.condition) is None:
        return assumption
    return replace(
        assumption, condition=condition.func(*(side.xreplace(levels) for side in condition.args), evaluate=False)
    )


def formula_for(claim: Claim, quantity: Quantity) -> Formula:
    if (formula := _formula(claim.model, quantity)) is None:
        raise NoAnswer(f"{quantity.key} has no closed form to compare with")
    if claim.moves_totals:
        raise NoAnswer(
            f"the formula for {quantity.key} is for one level of the conserved total, which the search varies"
        )
    return formula


def formulas_on(claim: Claim, face: Face) -> dict[str, Formula]:
    try:
        return _derived(claim.model, face, ())
    except _Unfinished:
        raise OutOfTime("the time allowed ran out in a derivation") from None


def on_wider_ranges(claim: Claim, names: Sequence[str]) -> Claim:
    """The claim on a model whose derivations assume no sign for these parameters."""
    if not names:
        return claim
    tables = claim.model.as_tables()
    for name in names:
        tables["parameters"][name]["range"] = "(-inf, inf)"
    return replace(claim, model=Model.from_tables(tables, claim.model.places))
