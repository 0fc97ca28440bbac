"""Every formula is put back into what it should satisfy, at generic values, before it is returned."""

import math
from collections.abc import Mapping, Sequence

import sympy as sp

from symbolic.closed_forms.setting import NoClosedForm, Setting

Pair = tuple[sp.Expr, sp.Expr]


def agrees(setting: Setting, pairs: Sequence[Pair], fixed: Mapping[sp.Symbol, sp.Expr] | None = None) -> bool:
    """Whether the two sides are equal at the first two points at which all are real. False if there is none."""
    passed = 0
    for point in setting.nearby():
        values = [[setting.number(side, {**point, **(fixed or {})}) for side in pair] for pair in pairs]
        if not all(math.isfinite(value) for pair in values for value in pair):
            continue
        for (left, right), sides in zip(values, pairs, strict=True):
            tolerance = 1e-6 if any(side.has(sp.Integral) for side in sides) else 1e-12
            if abs(left - right) > tolerance * (abs(left) + abs(right)) + tolerance**2:
                return False
        passed += 1
        if passed == 2:
            break
    return passed > 0


def require(setting: Setting, pairs: Sequence[Pair], fixed: Mapping[sp.Symbol, sp.Expr] | None = None) -> None:
    if not agrees(setting, pairs, fixed):
        raise NoClosedForm("the result did not pass its check by substitution")


def difference_quotient(expr: sp.Expr, variable: sp.Symbol, at: sp.Expr) -> sp.Expr:
    """A derivative at a positive point that owes nothing to symbolic differentiation."""
    step = at / (10**4 if expr.has(sp.Integral) or at.has(sp.Integral) else 10**12)
    near, far = (expr.xreplace({variable: at + k * step}) - expr.xreplace({variable: at - k * step}) for k in (1, 2))
    return (8 * near - far) / (12 * step)
