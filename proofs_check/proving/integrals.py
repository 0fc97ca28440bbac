"""Integrals with no closed form, written by antiderivatives so that algebra can compare them."""

import sympy as sp

from proofs_check.proving.algebra import terms_in
from proofs_check.proving.region import Region
from proofs_check.proving.steps import require

_VARIABLE = sp.Dummy("s", real=True)


def by_antiderivatives(region: Region, expr: sp.Expr) -> sp.Expr:
    """Each integral becomes a sum of c*(P(high) - P(low)), with one unknown function P for each shape of term."""
    primitives: dict[sp.Expr, sp.Function] = {}

    def rewritten(integral: sp.Integral) -> sp.Expr:
        require(len(integral.limits) == 1 and not integral.function.has(sp.Integral))
        variable, low, high = integral.limits[0]
        integrand = integral.function.xreplace({variable: _VARIABLE}).replace(sp.exp, _split_exponential)
        total = sp.S.Zero
        for shape, coefficient in terms_in(integrand, [_VARIABLE]).items():
            require(region.defines(shape))  # on the whole line, so that one antiderivative serves all ends
            shape = shape.replace(sp.exp, lambda exponent: sp.exp(sp.expand(exponent)))
            primitive = primitives.setdefault(shape, sp.Function(f"antiderivative {len(primitives)}"))
            total += coefficient * (primitive(sp.expand(high)) - primitive(sp.expand(low)))
        return total

    return expr.xreplace({integral: rewritten(integral) for integral in expr.atoms(sp.Integral)})


def by_signs(region: Region, expr: sp.Expr) -> sp.Expr:
    """Each integral whose sign is plain becomes an unknown number with that sign."""
    stand_ins = {}
    for integral in expr.atoms(sp.Integral):
        variable, low, high = integral.limits[0]
        integrand = integral.function.xreplace({variable: _VARIABLE})
        if len(integral.limits) == 1 and region.is_positive(integrand) and region.is_nonnegative(high - low):
            stand_ins[integral] = sp.Dummy(nonnegative=True, positive=region.is_positive(high - low) or None)
    return expr.xreplace(stand_ins)


def _split_exponential(exponent: sp.Expr) -> sp.Expr:
    constant, varying = sp.expand(exponent).as_independent(_VARIABLE, as_Add=True)
    return sp.exp(constant) * sp.exp(varying)
