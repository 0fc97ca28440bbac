"""What the names in an expression mean."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field

import sympy as sp

from symbolic.atoms import Delayed, shifted, t
from symbolic.errors import InputError
from symbolic.printing.text import as_text
from symbolic.reading import names
from symbolic.reading.operations import FUNCTIONS


@dataclass
class Scope:
    parameters: Collection[str] = ()
    states: Collection[str] = ()
    definitions: Collection[str] = ()
    expand: Callable[[str], sp.Expr] | None = None  # None keeps a definition as a symbol
    bound: list[str] = field(default_factory=list)  # variables of enclosing integrals

    def __post_init__(self) -> None:
        self.declared = dict.fromkeys([*self.states, *self.parameters, *self.definitions])

    def declares(self, name: str) -> bool:
        return name in self.declared

    def varies(self, name: str) -> bool:
        found = names.find(name, self.declared)
        return found in self.states or found in self.definitions

    def value(self, name: str, called: bool = False) -> sp.Expr:
        if name == t.name or name in self.bound:
            return sp.Symbol(name)
        found = names.find(name, self.declared)
        if found is None:
            if name in ("pi", "π"):
                return sp.pi
            raise self._undeclared(name, called)
        return self.expand(found) if self.expand and found in self.definitions else sp.Symbol(found)

    def at_time(self, name: str, time: sp.Expr) -> sp.Expr:
        """name(time): a state or a definition, now or a constant delay ago."""
        value, written = self.value(name), f"{name}({as_text(time)})"
        product = f"For a product write {name}*({as_text(time)})."
        if not self.varies(name):
            raise InputError(f"{written} is ambiguous: {name} is a constant. Write {name} alone. {product}")
        states = frozenset(map(sp.Symbol, self.states))
        if any(symbol.name in self.bound for symbol in time.free_symbols):
            if value.free_symbols & states:
                raise InputError(f"{written}: only a function of time can be taken at the variable of an integral.")
            return value.xreplace({t: time})
        lag = t - time
        if lag.has(t) or lag.free_symbols & states:
            raise InputError(f"{written} is not a constant delay. Write {name}(t - tau). {product}")
        if lag.is_number and lag.is_negative:
            raise InputError(f"{written} has a negative delay: at t = 0 it needs the future. Write {name}(t - tau).")
        if lag == 0:
            return value
        return shifted(value, lag, states) if self.expand else Delayed(value, lag)

    def _undeclared(self, name: str, called: bool) -> InputError:
        if not self.declared:
            return InputError(
                f"{name} is not a number. Give a number or an exact expression such as 1/3; "
                "an expression of other parameters belongs in [definitions]."
            )
        known = [*self.declared, t.name]
        hint = names.suggestion(name, [*known, *FUNCTIONS, "piecewise"] if called else known)
        if factors := names.as_product(name, known[:100]):
            hint = f"Did you mean {'*'.join(factors)}?"
        return InputError(f"{name} is not declared. {hint} Otherwise add it to [parameters] or [definitions].")
