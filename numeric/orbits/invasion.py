"""The growth of an invader, when rare, on the orbit without it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from numeric.instance import Instance
from numeric.orbits.floquet import growth_rate
from numeric.orbits.orbit import Orbit
from numeric.orbits.search import Effort, find_orbit, polished, require_periodic, time_unit
from symbolic.codegen.arithmetic import Arithmetic, Number
from symbolic.errors import InputError
from symbolic.faces import Face, require_face, starved
from symbolic.model import Model


@dataclass(frozen=True)
class Invasion:
    resident: Orbit
    resident_growth: float
    rate: float

    @property
    def per_period(self) -> float:
        return self.rate * time_unit(self.resident.instance)


@dataclass(frozen=True)
class Question:
    """Can `invader` grow where it and the rest of `face` are absent?"""

    model: Model
    invader: frozenset[int]
    face: Face

    @classmethod
    def of(cls, model: Model, invader: frozenset[int], absent: frozenset[int]) -> "Question":
        if not invader:
            raise InputError(f"name the invader, one or more of {', '.join(model.states)}.")
        with model.places.at():
            require_face(model.system, invader | absent)
        return cls(model, invader, invader | absent | starved(model.system, invader | absent))

    def ask(self, values: Mapping[str, Any], effort: Effort, guesses: Sequence[Orbit | np.ndarray] = ()) -> Invasion:
        instance = Instance(self.model, values)
        require_periodic(instance)
        orbit, growth = find_orbit(instance, self.face, effort, guesses)
        return Invasion(orbit, growth, float(growth_rate(orbit, self.invader)))

    def precise_rate(
        self, resident: Orbit, arithmetic: Arithmetic, values: Mapping[str, Number] | None = None
    ) -> Number:
        return growth_rate(polished(resident, resident.instance.at_precision(arithmetic, values)), self.invader)
