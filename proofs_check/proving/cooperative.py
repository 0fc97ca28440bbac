"""Rare states that feed each other, such as the exposed and the infectious, against a constant matrix.

If M has no negative entry off its diagonal, y' = M y declines exactly when the leading minors of -M are positive.
Delays in the feeding do not change that, and nor do pulses that push the same way.
"""

import sympy as sp

from proofs_check.proving.algebra import at_zero, factored, named
from proofs_check.proving.dynamics import TIME, Dynamics
from proofs_check.proving.invasion import Envelope, at_extremes, slope_at_zero
from proofs_check.proving.steps import require
from symbolic.closed_forms.flows import coupled_groups

MOST_STATES = 5  # Larger determinants outgrow the algebra.


def feeding_groups(dynamics: Dynamics, states: list[sp.Symbol]) -> list[list[sp.Symbol]]:
    """Among those of `states` that can be zero together, the groups of two or more that are each other's sources."""

    def source(y: sp.Symbol, absent: list[sp.Symbol]) -> sp.Expr:
        return at_zero(dynamics.equations[y].rate, dynamics.values_of(absent))

    while refilled := [y for y in states if source(y, states) != 0]:
        states = [y for y in states if y not in refilled]
    uses = {y: dynamics.states_in(source(y, [y]).free_symbols) for y in states}
    return [group for group in coupled_groups(states, uses) if len(group) > 1]


def slopes_of(dynamics: Dynamics, group: list[sp.Symbol], absent: list[sp.Symbol]) -> dict[sp.Symbol, dict]:
    """For each state, the slope of its rate in each present or delayed value of the group."""
    zeros, values = dynamics.values_of(absent), sorted(dynamics.values_of(group), key=str)
    return {y: {v: slope_at_zero(dynamics, dynamics.equations[y].rate, v, zeros) for v in values} for y in group}


def group_trend(dynamics: Dynamics, slopes: dict[sp.Symbol, dict], envelope: Envelope, side: int) -> str:
    """Why the linearisation declines (side 1), or does not (side -1)."""
    region, group = dynamics.region, list(slopes)
    require(len(group) <= MOST_STATES)
    matrix = sp.zeros(len(group))
    for row, y in enumerate(group):
        for factor in (factored(jump / y) for jump in dynamics.equations[y].jumps):
            require(not factor.free_symbols & dynamics.variables)
            require(region.is_positive(factor) and region.is_nonnegative(side * (1 - factor)))
        for value, slope in slopes[y].items():
            require(not slope.has(TIME) and (value == y or region.is_nonnegative(slope)))
            matrix[row, group.index(dynamics.past.get(value, value))] += at_extremes(dynamics, slope, envelope, side)
    minors = [(-matrix[:size, :size]).det("berkowitz") for size in range(1, len(group) + 1)]
    opening = "with the other states at their extremes the linearisation is a cooperative matrix M, and"
    if side > 0:
        require(all(map(region.is_positive, minors)))
        return f"{opening} the leading minors of -M are positive, up to {named('det(-M)', minors[-1])}"
    require(any(region.is_nonnegative(-minor) for minor in minors))
    return f"{opening} a leading minor of -M is not positive"
