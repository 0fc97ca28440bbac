"""The multiplier of one state with a linear flow and rational pulses, which need not be monotone."""

from itertools import pairwise

import sympy as sp

from proofs_check.proving.algebra import factored, factors_of
from proofs_check.proving.dynamics import TIME, Dynamics
from proofs_check.proving.steps import require


def multiplier(dynamics: Dynamics) -> sp.Expr:
    """At the only positive fixed point of the period map."""
    require(len(dynamics.states) == 1 and dynamics.times and not dynamics.past)
    (x,), region = dynamics.states, dynamics.region
    equation = dynamics.equations[x]
    rate = factored(equation.rate / x)
    require(not rate.has(x, TIME) and all(jump.is_rational_function(x) for jump in equation.jumps))
    values, edges = [x], [sp.S.Zero, *dynamics.times, dynamics.period]
    for (early, late), jump in zip(pairwise(edges), [*equation.jumps, x], strict=True):
        values.append(jump.xreplace({x: values[-1] * sp.exp(rate * (late - early))}))
    number, factors = factors_of(values[-1] - x)
    vanishing = [factor for factor, power in factors if power > 0 and not region.is_nonzero(factor)]
    require(number != 0 and len(vanishing) == 1)
    slope = vanishing[0].diff(x)
    require(not slope.has(x) and region.is_nonzero(slope))
    point = {x: -vanishing[0].xreplace({x: sp.S.Zero}) / slope}
    require(all(region.is_positive(factored(value.xreplace(point))) for value in values))
    return factored(values[-1].diff(x).xreplace(point))
