"""The structure of a model, without its parameter values: what closed forms and generated code depend on."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import sympy as sp

from symbolic.atoms import Delayed, t


@dataclass(frozen=True)
class Pulse:
    at: sp.Expr
    values: tuple[sp.Expr, ...]  # the new value of every state, changed or not


@dataclass(frozen=True)
class System:
    """Definitions are expanded throughout, and delayed states are `Delayed` terms."""

    states: tuple[sp.Symbol, ...]
    parameters: tuple[sp.Symbol, ...]
    rates: tuple[sp.Expr, ...]
    pulses: tuple[Pulse, ...]
    period: sp.Expr | None
    history: tuple[sp.Expr | None, ...]  # None holds the initial value constant

    @cached_property
    def _hash(self) -> int:
        return hash((self.states, self.parameters, self.rates, self.pulses, self.period, self.history))

    def __hash__(self) -> int:
        return self._hash

    def __reduce__(self) -> tuple[Any, ...]:
        # Cached values stay behind: a hash differs from one process to the next.
        return System, tuple(getattr(self, item.name) for item in fields(self))

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(state.name for state in self.states)

    @cached_property
    def expressions(self) -> tuple[sp.Expr, ...]:
        return (*self.rates, *(value for pulse in self.pulses for value in pulse.values))

    @cached_property
    def delayed(self) -> tuple[Delayed, ...]:
        terms = set().union(*(expr.atoms(Delayed) for expr in self.expressions))
        return tuple(
            sorted(terms, key=lambda term: (sp.default_sort_key(term.args[1]), self.states.index(term.args[0])))
        )

    @cached_property
    def lags(self) -> tuple[sp.Expr, ...]:
        """The delay of each term of `delayed`."""
        return tuple(term.args[1] for term in self.delayed)

    @cached_property
    def lagged_states(self) -> tuple[int, ...]:
        """The state of each term of `delayed`."""
        return tuple(self.states.index(term.args[0]) for term in self.delayed)

    @cached_property
    def depends_on_time(self) -> bool:
        return any(expr.has(t) for expr in self.expressions)

    @cached_property
    def arguments(self) -> tuple[sp.Expr, ...]:
        """What a rate or a pulse value depends on, in the order that generated functions take."""
        return (t, *self.states, *self.delayed, *self.parameters)

    def names_of(self, indices: Iterable[int]) -> tuple[str, ...]:
        return tuple(self.names[index] for index in sorted(indices))

    def label(self, indices: Iterable[int]) -> str:
        return ", ".join(self.names_of(indices))

    def mapped(self, change: Callable[[sp.Expr], sp.Expr]) -> "System":
        """The system with `change` applied to every rate and pulse value."""
        pulses = tuple(Pulse(pulse.at, tuple(map(change, pulse.values))) for pulse in self.pulses)
        return replace(self, rates=tuple(map(change, self.rates)), pulses=pulses)
