"""The values of a positive orbit, where z = x^power makes the flow and the pulses affine."""

from itertools import pairwise

import sympy as sp

from proofs_check.proving.algebra import factored, terms_in
from proofs_check.proving.concave import Attractor
from proofs_check.proving.dynamics import TIME, Dynamics, Equation
from proofs_check.proving.steps import NotShown, require

_Z = sp.Dummy("z", positive=True)


def extreme(dynamics: Dynamics, attractor: Attractor, side: int) -> sp.Expr:
    """The supremum for side 1, the infimum for -1. With no t in its rate, a solution is monotone between pulses."""
    if attractor.is_zero:
        return sp.S.Zero
    values = list(dict.fromkeys(value for ends in _ends(dynamics, _equation(attractor)) for value in ends))
    for value in list(values):
        if any(dynamics.region.is_nonnegative(side * (other - value)) for other in values if other != value):
            values.remove(value)
    return (sp.Max if side > 0 else sp.Min)(*values, evaluate=False) if values[1:] else values[0]


def start(dynamics: Dynamics, attractor: Attractor) -> sp.Expr:
    return sp.S.Zero if attractor.is_zero else _ends(dynamics, _equation(attractor))[0][0]


def integral(dynamics: Dynamics, attractor: Attractor, shape: sp.Expr) -> sp.Expr:
    """Of a function of the state, over a period: what the flow adds to x, or to ln(x), the pulses take away."""
    equation = _equation(attractor)
    x, (power, slope, source) = equation.state, _linearised(dynamics, equation)
    if not equation.rate.has(TIME) and all(jump == x for jump in equation.jumps):
        return shape.xreplace({x: start(dynamics, attractor)}) * dynamics.period
    factors = [factored(jump / x) for jump in equation.jumps]
    if shape == x**-power and not source.has(TIME) and not any(factor.has(x) for factor in factors):
        require(dynamics.region.is_nonzero(source))
        return -(dynamics.over_period(slope) + power * sp.Add(*map(sp.log, factors))) / source
    require(power == 1 and dynamics.region.is_nonzero(slope))
    ends = _ends(dynamics, equation)
    if shape == x:
        return (sp.Add(*(last - first for first, last in ends)) - source * dynamics.period) / slope
    # Monod's uptake x/(k + x) = 1 - k/(k + x), and (ln(k + x))' = slope + (source - slope*k)/(k + x).
    half = factored(x / shape - x)
    require(not half.has(x, TIME) and dynamics.region.is_positive(half))
    change = sp.Add(*(sp.log(factored((half + last) / (half + first))) for first, last in ends))
    return dynamics.period - half * (change - slope * dynamics.period) / (source - slope * half)


def _equation(attractor: Attractor) -> Equation:
    if attractor.equation is None:
        raise NotShown
    return attractor.equation


def _linearised(dynamics: Dynamics, equation: Equation) -> tuple[sp.Expr, sp.Expr, sp.Expr]:
    """The power, and the slope and source in z' = slope*z + source."""
    x = equation.state
    terms = terms_in(equation.rate / x, [x])
    growth = terms.pop(sp.S.One, sp.S.Zero)
    if not terms:
        power = sp.S.NegativeOne if any(jump.diff(x).has(x) for jump in equation.jumps) else sp.S.One
        return power, power * growth, sp.S.Zero
    shape, crowding = terms.popitem()
    base, exponent = shape.as_base_exp()
    require(not terms and base == x and not exponent.has(x, TIME) and dynamics.region.is_nonzero(exponent))
    return -exponent, -exponent * growth, -exponent * crowding


def _ends(dynamics: Dynamics, equation: Equation) -> list[tuple[sp.Expr, sp.Expr]]:
    """The orbit at the start and the end of each stretch between pulses."""
    require(not equation.rate.has(TIME))
    x, region = equation.state, dynamics.region
    power, slope, source = _linearised(dynamics, equation)
    still = region.is_zero(slope)
    require(still or region.is_nonzero(slope))
    z, stretches = _Z, []
    edges = [sp.S.Zero, *dynamics.times, dynamics.period]
    for (early, late), jump in zip(pairwise(edges), [*equation.jumps, x], strict=True):
        length = late - early
        later = z + source * length if still else (z + source / slope) * sp.exp(slope * length) - source / slope
        if length != 0:
            stretches.append((z, later))
        z = _jump_in_z(jump, x, power).xreplace({_Z: later})
    # The multiplier of an attracting orbit is below 1, so this divides by no zero.
    point = {_Z: factored(z.xreplace({_Z: sp.S.Zero}) / (1 - z.diff(_Z)))}

    def value(z: sp.Expr) -> sp.Expr:
        return factored(z.xreplace(point)) ** (1 / power)

    return [(value(first), value(last)) for first, last in stretches]


def _jump_in_z(jump: sp.Expr, x: sp.Symbol, power: sp.Expr) -> sp.Expr:
    if not (factor := factored(jump / x)).has(x):
        return factor**power * _Z
    require(power in (1, -1))
    image = jump.xreplace({x: _Z**power}) ** power
    slope = factored(image.diff(_Z))
    require(not slope.has(_Z))
    return slope * _Z + factored(image - slope * _Z)
