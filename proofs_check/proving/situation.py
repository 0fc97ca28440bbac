"""A claim on one region, with what has been found out about it there."""

from collections.abc import Iterable
from functools import cache

import sympy as sp

from proofs_check.claims import Claim
from proofs_check.proving.algebra import named
from proofs_check.proving.cells import Fact
from proofs_check.proving.concave import Attractor
from proofs_check.proving.dynamics import Dynamics, population
from proofs_check.proving.fates import Fates
from proofs_check.proving.region import Region
from proofs_check.proving.steps import NotShown, attempt, require
from symbolic.faces import Face

MOST_FORKS = 2  # Each doubles the work on a claim that no argument fits.


class Situation:
    def __init__(self, claim: Claim, region: Region, forks_left: int = MOST_FORKS) -> None:
        self.claim, self.region, self._forks_left = claim, region, forks_left
        self._dynamics = cache(lambda face: attempt(Dynamics, claim, region, face))
        self._fates = cache(lambda face: attempt(Fates, self.dynamics(face)))

    def given(self, facts: Iterable[Fact]) -> "Situation":
        return Situation(self.claim, self.region.given(facts), self._forks_left)

    def forked(self) -> dict[str, "Situation"]:
        """The two sides of a threshold that an argument has met, by their descriptions."""
        forks = [fork for fork in self.dynamics(self.claim.face).forks if self.region.is_crossed_by(fork)]
        require(forks and self._forks_left)
        above = Fact(forks[0], True)
        sides = {f"{named('L', above.expr)} > 0": above, f"{named('L', above.expr)} <= 0": above.opposite}
        return {
            text: Situation(self.claim, self.region.given([fact]), self._forks_left - 1) for text, fact in sides.items()
        }

    def dynamics(self, face: Face) -> Dynamics:
        if (found := self._dynamics(face)) is None:
            raise NotShown
        return found

    def fates(self, face: Face) -> Fates:
        if (found := self._fates(face)) is None:
            raise NotShown
        return found

    def states(self, indices: Iterable[int]) -> list[sp.Symbol]:
        return [population(name) for name in self.claim.model.system.names_of(indices)]

    def orbit(self, face: Face) -> dict[sp.Symbol, Attractor]:
        """The only orbit on which just the states of the face are zero. Within the face it is stable."""
        if not self.dynamics(face).states:
            return {}
        fates = self.fates(face)
        require(all(x in fates.limits and not fates.limits[x].is_zero for x in fates.dynamics.states))
        return dict(fates.limits)
