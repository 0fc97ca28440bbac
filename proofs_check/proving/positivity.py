"""That solutions stay positive and exist for all time, which every comparison needs; and that they are bounded."""

from collections.abc import Collection

import sympy as sp

from proofs_check.proving.algebra import at_zero, factored, terms_in
from proofs_check.proving.dynamics import Dynamics
from proofs_check.proving.steps import require, step
from proofs_check.verdicts import Proof
from symbolic.closed_forms.flows import coupled_groups


def is_continuous(dynamics: Dynamics, expr: sp.Expr, smooth_in: Collection[sp.Symbol] = ()) -> bool:
    """Also where states are zero. A fractional power there must be of a state alone, and of none in `smooth_in`."""
    region = dynamics.region
    closed = {x: sp.Symbol(x.name, nonnegative=True) for x in dynamics.variables}
    expr = sp.expand_power_base(expr)
    for root in (node for node in expr.atoms(sp.Pow) if not node.exp.is_Integer):
        vanishes = root.base.free_symbols & closed.keys() and not region.is_positive(root.base.xreplace(closed))
        if vanishes and (root.base not in closed or root.base in smooth_in or root.exp.free_symbols & closed.keys()):
            return False
    nodes = expr.atoms(sp.Pow, sp.log)
    return all(region.allows(node.func(*(a.xreplace(closed) for a in node.args), evaluate=False)) for node in nodes)


class Positivity:
    """Raises NotShown unless each state stays positive, or else is linear and acts on no other.

    The second kind is a juvenile stage, whose sign depends on how its start fits the history.
    """

    def __init__(self, dynamics: Dynamics) -> None:
        self.dynamics, self.region = dynamics, dynamics.region
        equations = dynamics.equations
        require(all(is_continuous(dynamics, part) for equation in equations.values() for part in equation.parts))
        self.positive = [x for x in dynamics.states if self._stays_positive(x)]
        for x in set(dynamics.states) - set(self.positive):
            require(self.is_linear(x) and x not in dynamics.in_functions)
            require(not any(x in dynamics.states_in(equations[y].symbols) for y in dynamics.states if y != x))
        self._gains = {x: self._terms(x, -1) for x in self.positive}
        uses = {x: dynamics.states_in(sp.Tuple(*self._gains[x], *equations[x].jumps).free_symbols) for x in self._gains}
        self.groups = [(group, set().union(*(uses[x] for x in group))) for group in coupled_groups(self.positive, uses)]
        require(all(self._grows_linearly(self._gains[x], group) for group, _ in self.groups for x in group))

    @property
    def proof(self) -> Proof:
        names = ", ".join(map(str, self.positive))
        line = (
            f"Solutions keep {names} positive and finite: losses vanish with the state, and gains are at most linear."
        )
        return step("", *([line] if self.positive else []))

    def is_linear(self, x: sp.Symbol) -> bool:
        """In itself, with no delay, and with coefficients that hold no state."""
        dynamics, equation = self.dynamics, self.dynamics.equations[x]
        slopes = sp.Tuple(*(part.diff(x) for part in equation.parts))
        return not (slopes.free_symbols & dynamics.variables or equation.symbols & dynamics.values_of([x]) - {x})

    def _terms(self, x: sp.Symbol, harmless: int) -> list[sp.Expr]:
        """The terms of the rate, without those that are shown to have the harmless sign."""
        terms = terms_in(self.dynamics.equations[x].rate, self.dynamics.variables)
        return [shape for shape, c in terms.items() if not self.region.is_nonnegative(harmless * c * shape)]

    def _stays_positive(self, x: sp.Symbol) -> bool:
        dynamics = self.dynamics
        return (
            all(is_continuous(dynamics, sp.powsimp(loss / x)) for loss in self._terms(x, 1))
            and all(map(self.region.is_positive, dynamics.equations[x].jumps))
            and dynamics.starts_positive(x)
        )

    def _grows_linearly(self, shapes: Collection[sp.Expr], group: list[sp.Symbol]) -> bool:
        """Whether each is at most C*(1 + the group's states), while the states outside the group are bounded."""
        own = self.dynamics.values_of(group)
        for shape in shapes:
            above, below = sp.fraction(shape)
            least = at_zero(below, own)
            if below != least and not (self.region.is_nonnegative(below - least) and self.region.is_positive(least)):
                return False
            if not above.is_polynomial(*own) or sp.Poly(above, *own).total_degree() > 1:
                return False
        return True

    def held_by_crowding(self, bounded: Collection[sp.Symbol]) -> list[sp.Symbol]:
        """A group, not yet in `bounded`, whose gains and pulses are linear at most, and whose losses are quadratic."""
        dynamics = self.dynamics
        for group, inputs in self.groups:
            jumps = [s for x in group for j in dynamics.equations[x].jumps for s in terms_in(j, dynamics.variables)]
            ready = inputs <= {*bounded, *group} and not set(group) <= set(bounded)
            if ready and self._grows_linearly(jumps, group) and all(map(self._is_crowded, group)):
                return group
        return []

    def _is_crowded(self, x: sp.Symbol) -> bool:
        for shape, coefficient in terms_in(self.dynamics.equations[x].rate, self.dynamics.variables).items():
            base, power = shape.as_base_exp()
            steep = base == x and not power.has(*self.dynamics.variables) and self.region.is_nonnegative(power - 2)
            if steep and self.region.is_positive(-factored(coefficient)):
                return True
        return False
