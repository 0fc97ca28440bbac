"""Parse the expressions of a model's tables and check what each may depend on."""

import graphlib

import sympy as sp

from symbolic import limits
from symbolic.atoms import Delayed, t
from symbolic.errors import InputError
from symbolic.parameters import Parameter, Range, constant
from symbolic.printing.escape import checked_symbol
from symbolic.reading import names
from symbolic.reading.parser import parse
from symbolic.reading.places import Places
from symbolic.reading.schema import Tables
from symbolic.reading.scope import Scope, pi_spellings
from symbolic.system import Pulse, System


class Builder:
    def __init__(self, tables: Tables, places: Places) -> None:
        self.tables, self.places = tables, places
        self.state_names = list(tables["equations"])
        self.states = tuple(map(sp.Symbol, self.state_names))
        self.scope = Scope(
            tables.get("parameters", {}),
            self.state_names,
            tables.get("definitions", {}),
            self.definition,
            spelled=pi_spellings(tables),
        )
        self.definitions: dict[str, sp.Expr] = {}
        self._expanding: list[str] = []
        self._measures: dict[sp.Basic, tuple[int, int]] = {}
        self._total_size = 0
        self._check_names()

    def _check_names(self) -> None:
        if len(self.states) > limits.STATES:
            raise self.places.error(("equations",), f"more than {limits.STATES} states. Use a smaller model.")
        seen: dict[str, str] = {}
        for section in ("equations", "parameters", "definitions"):
            for name in self.tables.get(section, {}):
                if name in seen:
                    raise self.places.error((section, name), f"{name} is also in [{seen[name]}]. Rename one of them.")
                seen[name] = section
        for name in self.tables.get("parameters", {}):
            if name.lower() == "period" and "period" not in self.tables:
                message = "the model's period must stand above the first [section]. Move this line to the top."
                raise self.places.error(("parameters", name), message)

    def expression(self, text: str, *path: str | int) -> sp.Expr:
        with self.places.at(*path):
            expr = parse(text, self.scope)
            size, depth = self._measure(expr)
            self._total_size += size
            if size > limits.EXPRESSION_NODES or self._total_size > limits.MODEL_NODES or depth > 2 * limits.NESTING:
                raise InputError("with its definitions written out, this is too large or too deep. Simplify the model.")
        return expr

    def _measure(self, expr: sp.Basic) -> tuple[int, int]:
        """The nodes and the depth of the written-out tree, without walking all of it."""
        if expr not in self._measures:
            parts = [self._measure(argument) for argument in expr.args]
            self._measures[expr] = 1 + sum(size for size, _ in parts), 1 + max((depth for _, depth in parts), default=0)
        return self._measures[expr]

    def definition(self, name: str) -> sp.Expr:
        if name not in self.definitions:
            if name in self._expanding:
                circle = " -> ".join([*self._expanding[self._expanding.index(name) :], name])
                raise InputError(f"the definitions are circular: {circle}. Break the circle.")
            if len(self._expanding) > limits.NESTING:
                raise InputError(f"definitions nest more than {limits.NESTING} deep. Put each after those it uses.")
            self._expanding.append(name)
            self.definitions[name] = self.expression(self.tables["definitions"][name], "definitions", name)
            self._expanding.pop()
        return self.definitions[name]

    def parameters(self) -> dict[str, Parameter]:
        result = {}
        for name, entry in self.tables.get("parameters", {}).items():
            with self.places.at("parameters", name):
                declared = Range.parse(entry["range"]) if "range" in entry else None
                result[name] = Parameter(name, constant(entry["value"]), declared)
        return result

    def system(self) -> System:
        for name in self.scope.definitions:
            self.definition(name)
        rates = tuple(self.expression(text, "equations", name) for name, text in self.tables["equations"].items())
        period = self._of_parameters(self.tables["period"], "period") if "period" in self.tables else None
        history = self._by_state(self.tables.get("history", {}), "history")
        for state, expr in history.items():
            if expr.has(*self.states):
                raise self.places.error(("history", state.name), "a history depends only on t and the parameters.")
        parameters = tuple(map(sp.Symbol, self.scope.parameters))
        system = System(self.states, parameters, rates, self._pulses(), period, tuple(map(history.get, self.states)))
        if len(set(system.lags)) > limits.DELAYS:
            raise self.places.error(("equations",), f"more than {limits.DELAYS} different delays. Use fewer.")
        return system

    def _pulses(self) -> tuple[Pulse, ...]:
        entries = self.tables.get("pulses", [])
        if entries and "period" not in self.tables:
            message = 'pulses repeat every period, and there is none. Put period = "T" above the first [section].'
            raise self.places.error(("pulses",), message)
        if len(entries) > limits.PULSES_PER_PERIOD:
            raise self.places.error(("pulses",), f"more than {limits.PULSES_PER_PERIOD} pulses a period. Use fewer.")
        pulses = []
        for index, entry in enumerate(entries):
            changes = self._by_state(entry["set"], "pulses", index, "set")
            values = tuple(changes.get(state, state) for state in self.states)
            pulses.append(Pulse(self._of_parameters(entry["at"], "pulses", index, "at"), values))
        return tuple(pulses)

    def _of_parameters(self, text: str, *path: str | int) -> sp.Expr:
        expr = self.expression(text, *path)
        if expr.has(t, *self.states):
            raise self.places.error(path, "this may depend only on parameters, not on t or a state.")
        return expr

    def _by_state(self, entries: dict[str, str], *path: str | int) -> dict[sp.Symbol, sp.Expr]:
        result = {}
        for name, text in entries.items():
            with self.places.at(*path, name):
                state = sp.Symbol(names.resolve(name, self.state_names, "a state"))
                if state in result:
                    raise InputError(f"{state} is given twice. Remove one.")
                result[state] = self.expression(text, *path, name)
        return result

    def initial(self) -> dict[sp.Symbol, sp.Expr]:
        """The initial values, each after those that it uses."""
        entries = self._by_state(self.tables.get("initial", {}), "initial")
        history = self._by_state(self.tables.get("history", {}), "history")
        entries = {state: expr.xreplace({t: 0}) for state, expr in history.items()} | entries
        for state, expr in entries.items():
            past = {
                term: history[term.args[0]].xreplace({t: -term.args[1]}) if term.args[0] in history else term.args[0]
                for term in expr.atoms(Delayed)
            }
            entries[state] = expr.xreplace(past)
        uses = {state: [other for other in self.states if expr.has(other)] for state, expr in entries.items()}
        try:
            order = list(graphlib.TopologicalSorter(uses).static_order())
        except graphlib.CycleError as error:
            circle = [state.name for state in error.args[1]]
            message = f"the initial values are circular: {' -> '.join(circle)}. Give one of them a number."
            raise self.places.error(("initial", circle[0]), message) from None
        for state in order:
            if state not in entries:
                raise self.places.error(("initial",), f"{state} is used here but has no initial value. Add one.")
        return {state: entries[state] for state in order}

    def symbol_styles(self) -> dict[str, str]:
        styles = {}
        for name, latex in self.tables.get("latex", {}).items():
            with self.places.at("latex", name):
                styles[names.resolve(name, self.scope.declared, "declared")] = checked_symbol(latex)
        return styles
