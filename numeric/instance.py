"""A model at numbers: its period, pulse times, delays and initial state in one arithmetic."""

import copy
import math
from collections.abc import Mapping, Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import sympy as sp

from symbolic import limits
from symbolic.atoms import t
from symbolic.codegen.arithmetic import DOUBLE, Arithmetic, Array, Number
from symbolic.codegen.functions import Function, exact_value, function_of
from symbolic.forcing.decisions import Frozen, decide, frozen, has_decisions, settled
from symbolic.model import Model
from symbolic.printing.text import as_text
from symbolic.system import System

PulseGroup = tuple[Number, tuple[int, ...]]  # a phase in (0, period], and the pulses that fire there in order


@lru_cache(maxsize=256)
def _timing(system: System) -> tuple[Frozen, Function]:
    period = sp.S.One if system.period is None else system.period
    parts = frozen((period, *(pulse.at for pulse in system.pulses), *system.lags), ())
    return parts, Function((*system.parameters, *parts.symbols), parts.expressions)


class Instance:
    def __init__(self, model: Model, values: Mapping[str, Any] | None = None, arithmetic: Arithmetic = DOUBLE) -> None:
        """`values` replaces the values of some parameters, and the initial values of some states."""
        self.model, self.system, self.arithmetic = model, model.system, arithmetic
        self.overrides = dict(values or {})
        self._settled: dict[sp.Expr, sp.Expr] = {}
        parameters = model.parameters.items()
        given = [self.overrides.get(name, p.value if arithmetic.precise else p.double) for name, p in parameters]
        self.values = arithmetic.array(list(map(arithmetic.number, given)) if arithmetic.precise else given)
        parts, timing = _timing(self.system)
        outcomes = decide(parts.decisions, self.exact, {}, 1) if parts.decisions else {}
        with np.errstate(all="ignore"):
            period, *rest = timing(arithmetic, *self.values, *(arithmetic.number(o[0]) for o in outcomes.values()))
        phases, lags = rest[: len(self.system.pulses)], rest[len(self.system.pulses) :]
        self.pulse_times = phases  # each pulse's `at`
        self.cycles = 1  # periods of the model in `period`
        self.period: Number = None if self.system.period is None else period  # None without one
        self._check_times(phases, lags)
        # Times closer than this are one time that rounding has split.
        self.slack = 16 * arithmetic.eps * (self.period + 8 * max(lags, default=0) if self.period else 0)
        self.lags = arithmetic.array([lag if lag > 64 * arithmetic.eps * (self.period or 0) else 0 for lag in lags])
        self.pulse_groups = self._grouped(phases)

    def _check_times(self, phases: Sequence[Number], lags: Sequence[Number]) -> None:
        error = self.model.places.error
        if self.period is not None and not 0 < self.period < math.inf:
            raise error(("period",), f"the period is {float(self.period):g}. It must be positive.")
        for index, phase in enumerate(phases):
            period = self.period
            if not -1e-15 * period <= phase <= period * (1 + 1e-15):
                message = (
                    f"the pulse at {float(phase):g} is outside the period. Give a time from 0 to {float(period):g}."
                )
                raise error(("pulses", index, "at"), message)
        for term, lag in zip(self.system.delayed, lags, strict=True):
            if self.period and limits.PERIODS_IN_A_DELAY * self.period < lag < math.inf:
                message = f"{as_text(term)} reaches back over {limits.PERIODS_IN_A_DELAY:,} periods. Shorten the delay."
                raise error(("period",), message)
            if not -1e-15 * (self.period or 0) <= lag < math.inf:
                users = [
                    name for name, rate in zip(self.system.names, self.system.rates, strict=True) if rate.has(term)
                ]
                raise error(
                    ("equations", users[0]) if users else ("pulses",),
                    f"{as_text(term)} has a negative delay or none that is finite ({float(lag):g}): at t = 0 it would "
                    f"need the future. Make {as_text(term.args[1])} zero or positive.",
                )

    def _grouped(self, phases: Sequence[Number]) -> list[PulseGroup]:
        groups: list[tuple[Number, list[int]]] = []
        period: Number = self.period
        inner = [phase if self.slack < phase < period - self.slack else period for phase in phases]
        for index in sorted(range(len(inner)), key=inner.__getitem__):
            if groups and inner[index] - groups[-1][0] <= self.slack:
                groups[-1][1].append(index)
            else:
                groups.append((inner[index], [index]))
        return [(phase, tuple(sorted(members))) for phase, members in groups]

    @cached_property
    def by_symbol(self) -> dict[sp.Symbol, Number]:
        return dict(zip(self.system.parameters, self.values, strict=True))

    @cached_property
    def doubles(self) -> dict[sp.Symbol, np.float64]:
        return {symbol: np.float64(value) for symbol, value in self.by_symbol.items()}

    @cached_property
    def exact(self) -> dict[sp.Symbol, Any]:
        """The parameters as they were given, for decisions that rounding must not make."""
        parameters = zip(self.system.parameters, self.model.parameters.values(), strict=True)
        return {symbol: self.overrides.get(symbol.name, parameter.value) for symbol, parameter in parameters}

    def settled(self, expr: sp.Expr) -> sp.Expr:
        """`expr` with the decisions that depend on the parameters alone made exactly."""
        if expr not in self._settled:
            self._settled[expr] = settled(expr, self.exact) if has_decisions(expr) else expr
        return self._settled[expr]

    def lags_of(self, system: System) -> Sequence[Number]:
        """The delays of a system made from this one, such as its tangent."""
        if system is self.system:
            return self.lags
        by_lag = dict(zip(self.system.lags, self.lags, strict=True))
        return [by_lag[lag] for lag in system.lags]

    def at_precision(self, arithmetic: Arithmetic, values: Mapping[str, Any] | None = None) -> "Instance":
        return Instance(self.model, {**self.overrides, **(values or {})}, arithmetic).repeated(self.cycles)

    def repeated(self, cycles: int) -> "Instance":
        """The same model with `cycles` of its periods taken as one, for subharmonic orbits."""
        if cycles == 1 or self.period is None:
            return self
        longer = copy.copy(self)
        longer.cycles, longer.period, longer.slack = cycles, cycles * self.period, cycles * self.slack
        longer.pulse_groups = [(n * self.period + at, fired) for n in range(cycles) for at, fired in self.pulse_groups]
        if self.pulse_groups and self.pulse_groups[-1][0] == self.period:
            longer.pulse_groups[-1] = (longer.period, self.pulse_groups[-1][1])
        return longer

    def with_lags(self, share: float) -> "Instance":
        """Every delay cut to `share` of its length, with factors such as exp(-gamma*tau) left as they are."""
        shorter = copy.copy(self)
        shorter.lags = self.lags * share
        return shorter

    def initial(self, missing: float | None = None) -> Array:
        """The state just after t = 0. `missing` stands in for entries that the model leaves out."""
        system, entries = self.system, self.model.initial
        state = self.arithmetic.zeros(len(system.states))
        for symbol in [*(other for other in system.states if other not in entries), *entries]:
            if symbol in entries and symbol.name not in self.overrides:
                value = self._initial_value(symbol, state)
            elif (value := self.overrides.get(symbol.name, missing)) is None:
                raise self.model.places.error(("initial",), f"{symbol} has no initial value. Add it under [initial].")
            state[system.states.index(symbol)] = self.arithmetic.number(value)
        return state

    def _initial_value(self, symbol: sp.Symbol, state: Array) -> Number:
        expr, arguments = self.model.initial[symbol], (t, *self.system.states, *self.system.parameters)
        if expr.is_Rational and not self.arithmetic.precise:
            return expr.p / expr.q
        expr = settled(expr, self.exact | {t: sp.S.Zero})
        numbers = (self.arithmetic.number(0), *state, *self.values)
        with np.errstate(all="ignore"):
            value = function_of(arguments, (expr,))(self.arithmetic, *numbers)[0]
        if math.isfinite(value):
            return value
        exact = {key: sp.Rational(*map(int, n.as_integer_ratio())) for key, n in zip(arguments, numbers, strict=True)}
        limit = exact_value(expr, exact, self.arithmetic.digits)
        if limit is None or not math.isfinite(limit):
            message = "at t = 0 this is not a finite number. Look for a division by zero or the root of a negative."
            raise self.model.places.error(("initial", symbol.name), message)
        return self.arithmetic.number(sp.Float(limit, self.arithmetic.digits + 5))
