"""What becomes of each state, by comparison with equations for one state.

Each finding may open the way to another: a resident ends below its own orbit, so an invader dies out, so the resident
tends to that orbit.
"""

from functools import cache

import sympy as sp

from proofs_check.proving.algebra import at_zero, named
from proofs_check.proving.concave import Attractor, attractor_of
from proofs_check.proving.cooperative import feeding_groups, group_trend, slopes_of
from proofs_check.proving.dynamics import Dynamics, Equation
from proofs_check.proving.invasion import Envelope, linearised, trend
from proofs_check.proving.positivity import Positivity
from proofs_check.proving.steps import NotShown, attempt, joined, require, step
from proofs_check.verdicts import Proof

METHOD = "comparison"


class Fates:
    def __init__(self, dynamics: Dynamics) -> None:
        self.dynamics, self.region = dynamics, dynamics.region
        self.limits: dict[sp.Symbol, Attractor] = {}
        self.bounded: dict[sp.Symbol, Proof] = {}
        self._compared = cache(lambda x, side: attempt(self._comparison, x, side))
        if len(dynamics.states) == 1 and attempt(self._alone, *dynamics.states):
            return
        self._positivity = Positivity(dynamics)
        self.positive = dict.fromkeys(self._positivity.positive, self._positivity.proof)
        while self._advance():
            pass

    def envelope(self, x: sp.Symbol, side: int) -> Attractor:
        """The orbit that x ends below (side 1) or above (side -1), or that it tends to (side 0)."""
        if x in self.limits:
            return self.limits[x]
        require(side and x in self.positive)
        if (found := self._compared(x, side)) is not None:
            return found
        require(side < 0)
        return Attractor(None, True, self.positive[x])

    def noting(self, used: list[Proof]) -> Envelope:
        """`envelope`, which adds to `used` the proof of each answer."""

        def envelope(x: sp.Symbol, side: int) -> Attractor:
            used.append((found := self.envelope(x, side)).proof)
            return found

        return envelope

    def _alone(self, x: sp.Symbol) -> bool:
        """A falling rate per head keeps ln(x) finite, so this needs no continuity at zero."""
        require(self.dynamics.starts_positive(x) and not self.dynamics.past)
        self._settle(x, attractor_of(self.dynamics, self.dynamics.equations[x]))
        self.positive = {x: self.limits[x].proof}
        return True

    def _settle(self, x: sp.Symbol, attractor: Attractor) -> None:
        self.limits[x] = attractor
        self.bounded.setdefault(x, attractor.proof)

    def _advance(self) -> bool:
        before = len(self.limits) + len(self.bounded)
        for x in self.dynamics.states:
            for argument in (self._below_an_orbit, self._fed_by_bounded_states):
                if x not in self.bounded and (proof := attempt(argument, x)):
                    self.bounded[x] = proof
            for finding in (self._left_alone, self._dying_out, self._driven):
                if x not in self.limits and (attractor := attempt(finding, x)):
                    self._settle(x, attractor)
        for group in feeding_groups(self.dynamics, [x for x in self.positive if x not in self.limits]):
            if attractor := attempt(self._dying_out_together, group):
                for y in group:
                    self._settle(y, attractor)
        if group := self._positivity.held_by_crowding(self.bounded):
            inputs = next(inputs for each, inputs in self._positivity.groups if each == group) - set(group)
            line = (
                f"Quadratic losses outweigh the gains of {', '.join(map(str, group))} when large, which gives a bound."
            )
            proof = joined([self._positivity.proof, *self._of(self.bounded, inputs), step(METHOD, line)])
            self.bounded = dict.fromkeys(group, proof) | self.bounded
        return len(self.limits) + len(self.bounded) > before

    def _of(self, proofs: dict[sp.Symbol, Proof], states: set[sp.Symbol]) -> list[Proof]:
        require(states <= proofs.keys())
        return [proofs[x] for x in self.dynamics.states if x in states]

    def _limit_proofs(self, states: set[sp.Symbol]) -> list[Proof]:
        return self._of({x: limit.proof for x, limit in self.limits.items()}, states)

    def _others(self, x: sp.Symbol) -> set[sp.Symbol]:
        return self.dynamics.states_in(self.dynamics.equations[x].symbols) - {x}

    def _without(self, x: sp.Symbol, states: set[sp.Symbol]) -> Equation:
        equation = self.dynamics.equations[x]
        return equation.with_parts(at_zero(part, self.dynamics.values_of(states)) for part in equation.parts)

    @property
    def _extinct(self) -> set[sp.Symbol]:
        return {x for x, limit in self.limits.items() if limit.is_zero}

    def _comparison(self, x: sp.Symbol, side: int) -> Attractor:
        """The other states only harm x (side 1), or only help it (side -1)."""
        equation, alone = self.dynamics.equations[x], self._without(x, self._others(x))
        pairs = zip(alone.parts, equation.parts, strict=True)
        require(all(self.region.is_nonnegative(side * (own - whole)) for own, whole in pairs))
        found = attractor_of(self.dynamics, alone)
        effect, where = ("lower", "below") if side > 0 else ("raise", "above")
        line = f"The other states only {effect} {x}, so it stays {where} a solution of that equation."
        return Attractor(
            found.equation, found.is_zero, joined([self._positivity.proof, found.proof, step(METHOD, line)])
        )

    def _below_an_orbit(self, x: sp.Symbol) -> Proof:
        return self.envelope(x, 1).proof

    def _decay(self, x: sp.Symbol) -> str:
        """x is linear, and forgets its start."""
        require(self._positivity.is_linear(x))
        rate, *factors = (part.diff(x) for part in self.dynamics.equations[x].parts)
        exponent = self.dynamics.exponent(rate, factors)
        require(self.region.is_positive(-exponent))
        return f"{x} is linear, with the exponent {named('L', exponent)} < 0"

    def _fed_by_bounded_states(self, x: sp.Symbol) -> Proof:
        inputs = self._of(self.bounded, self._others(x))
        return joined([*inputs, step(METHOD, f"{self._decay(x)}, and what feeds it is bounded. So it is bounded.")])

    def _left_alone(self, x: sp.Symbol) -> Attractor:
        """A bounded state follows the limit of its equation, as zero repels it if the attractor is positive."""
        others = self._others(x)
        require(x in self.positive and x in self.bounded and others <= self._extinct)
        found = attractor_of(self.dynamics, self._without(x, others))
        names, end = ", ".join(sorted(map(str, others))), "0" if found.is_zero else f"{x}*"
        line = f"With {names} tending to 0, the equation for {x} tends to its own, so {x} tends to {end}."
        steps = [*self._limit_proofs(others), self.bounded[x], found.proof, step(METHOD, line)]
        return Attractor(found.equation, found.is_zero, joined(steps if others else [found.proof]))

    def _dying_out(self, y: sp.Symbol) -> Attractor:
        """Its rate is at most its linearisation, which declines."""
        require(y in self.positive)
        if (above := self._compared(y, 1)) is not None and above.is_zero:
            return above
        equation, linear = self.dynamics.equations[y], linearised(self.dynamics, y, {y})
        ceilings = zip([linear.rate, *(factor * y for factor in linear.factors)], equation.parts, strict=True)
        require(all(self.region.is_nonnegative(ceiling - part) for ceiling, part in ceilings))
        used = [self._positivity.proof]
        reason = trend(self.dynamics, linear, self.noting(used), 1)
        ceiling = named(f"{y}'", linear.rate)
        line = f"{y} stays below a solution of {ceiling}. In the end, {reason}, so {y} tends to 0."
        return Attractor(None, True, joined([*used, step(METHOD, line)]))

    def _dying_out_together(self, group: list[sp.Symbol]) -> Attractor:
        slopes, used = slopes_of(self.dynamics, group, group), [self._positivity.proof]
        for y in group:
            ceiling = sp.Add(*(slope * value for value, slope in slopes[y].items()))
            require(self.region.is_nonnegative(ceiling - self.dynamics.equations[y].rate))
        reason = group_trend(self.dynamics, slopes, self.noting(used), 1)
        line = f"{', '.join(map(str, group))} stay below their linearisation. In the end, {reason}. So they tend to 0."
        return Attractor(None, True, joined([*used, step(METHOD, line)]))

    def _driven(self, x: sp.Symbol) -> Attractor:
        others = self._others(x)
        inputs, decay = self._limit_proofs(others), self._decay(x)
        sources = self._without(x, {x, *self._extinct}).parts
        if all(map(self.region.is_zero, sources)):
            line = f"{decay}, and what feeds it tends to 0. So it tends to 0."
            return Attractor(None, True, joined([*inputs, step(METHOD, line)]))
        if not (all(map(self.region.is_nonnegative, sources)) and any(map(self.region.is_positive, sources))):
            raise NotShown
        line = f"{decay}, and what feeds it becomes periodic. So it tends to one positive orbit {x}*."
        return Attractor(None, False, joined([*inputs, step(METHOD, line)]))
