"""A Taylor-series integrator at any precision. It shares no stepping code with the compiled one.

Each step looks back on a single earlier polynomial, so every echo of a jump is met exactly, at all orders.
"""

import math
from bisect import bisect_right
from collections.abc import Iterator
from functools import partial
from itertools import count

import gmpy2
import numpy as np

from numeric import failures
from numeric.forcing import crossings
from numeric.instance import Instance, PulseGroup
from numeric.precise.series import Series, Tape, horner, recentred
from symbolic.atoms import t
from symbolic.codegen.arithmetic import Number
from symbolic.codegen.functions import function_of
from symbolic.errors import InputError, NoAnswer
from symbolic.system import System

MOST_STEPS = 500_000
_STEPS_BETWEEN_CHECKS = 200


class TaylorRun:
    def __init__(self, instance: Instance, until: Number, system: System | None = None) -> None:
        """`system` replaces the instance's own."""
        self.instance, self.system, self.until = instance, system or instance.system, until
        self.lags = instance.lags_of(self.system)
        arithmetic = self.arithmetic = instance.arithmetic
        if instance.period and until / instance.period * len(instance.pulse_groups) > MOST_STEPS:
            raise InputError(f"at high precision a run is limited to {MOST_STEPS:,} pulses. Stop earlier.")
        self.order = math.ceil(1.15 * arithmetic.digits) + 2
        self.slack = instance.slack + 64 * arithmetic.eps * until
        self.time, self.state = arithmetic.number(0), list(instance.initial())
        self._initial_size = max(map(abs, self.state)) or 1
        self._stalls = 0
        self._starts: list[Number] = []
        self._pieces: list[list[Series]] = []
        self._tape = Tape((t, *self.system.states, *self.system.delayed), instance.by_symbol, arithmetic)
        self._rates = [self._tape.of(rate) for rate in self.system.rates]
        self._lay_history()

    def _lay_history(self) -> None:
        tape = Tape((t,), self.instance.by_symbol, self.arithmetic)
        given = {index: tape.of(expr) for index, expr in enumerate(self.system.history) if expr is not None}
        time = -max(self.lags, default=0)
        while time < -self.slack:
            tape.series[t][:] = []
            for order in range(self.order + 1):
                tape.series[t].append(self._time_coefficient(time, order))
                tape.extend(order)
            piece = [[value] for value in self.state]
            for index, series in given.items():
                piece[index] = list(series)
            self._keep(time, piece)
            time += self._step_length(time, -time, piece, tape.guards)
            if len(self._starts) > MOST_STEPS // 100:
                raise failures.not_finite(float(time), self.system.label(given), "the history")

    def _time_coefficient(self, time: Number, order: int) -> Number:
        return time if order == 0 else self.arithmetic.number(int(order == 1))

    def _keep(self, start: Number, piece: list[Series]) -> None:
        self._starts.append(start)
        self._pieces.append(piece)
        if len(self._starts) % 256 == 0 and start > 0:
            needed = max(bisect_right(self._starts, start - max(self.lags, default=0)) - 2, 0)
            del self._starts[:needed], self._pieces[:needed]

    def _stops(self) -> Iterator[PulseGroup]:
        for cycle in count() if self.instance.pulse_groups else ():
            for phase, fired in self.instance.pulse_groups:
                time = cycle * self.instance.period + phase
                if time > self.until + self.slack:
                    yield self.until, ()
                    return
                yield time, fired
        yield self.until, ()

    def finish(self) -> list[Number]:
        """The state at `until`, after any pulse there."""
        steps, mark = 0, self.time
        for stop, fired in self._stops():
            while stop - self.time > self.slack:
                self._step(stop)
                steps += 1
                if steps % _STEPS_BETWEEN_CHECKS == 0:
                    self._check_progress((self.time - mark) / _STEPS_BETWEEN_CHECKS)
                    mark = self.time
            self.time = stop
            for index in fired:
                self._fire(index)
        return self.state

    def _check_progress(self, step: Number) -> None:
        if self.until - self.time <= step * MOST_STEPS:
            return
        self._check_size(1e3)
        shortest = min((lag for lag in self.lags if lag > 0), default=math.inf)
        if (step > 1e-5 * self.time and self.time > 1) or shortest < 2 * step:
            raise NoAnswer(
                f"at t = {float(self.time):.9g} the run needs more than {MOST_STEPS:,} high-precision steps, none of "
                "which can be longer than the shortest delay. Stop earlier, or leave out digits."
            )
        raise failures.collapse(float(self.time), float(step))

    def _check_size(self, growth: float) -> None:
        largest = max(self.state, key=abs)
        if abs(largest) > growth * self._initial_size:
            raise failures.blow_up(float(self.time), self.system.names[self.state.index(largest)], float(largest))

    def _step(self, stop: Number) -> None:
        tape, system, room = self._tape, self.system, stop - self.time
        piece = [[value] for value in self.state]
        sources = dict(zip(system.states, piece, strict=True))
        for term, state, lag in zip(system.delayed, system.lagged_states, self.lags, strict=True):
            sources[term] = piece[state]
            if lag > 0:
                index = bisect_right(self._starts, self.time - lag + self.slack) - 1
                offset, past = self.time - lag - self._starts[index], self._pieces[index][state]
                sources[term] = recentred(past, offset) if offset > self.slack else past
                end = self._starts[index + 1] if index + 1 < len(self._starts) else self.time
                room = min(room, end + lag - self.time)
        inputs = [(tape.series[name], source) for name, source in sources.items()]
        for series in (tape.series[t], *(series for series, _ in inputs)):
            series.clear()
        for order in range(self.order):
            tape.series[t].append(self._time_coefficient(self.time, order))
            for series, source in inputs:
                series.append(source[order] if order < len(source) else 0 * room)
            tape.extend(order)
            for series, rate in zip(piece, self._rates, strict=True):
                series.append(rate[order] / (order + 1))
        step = self._step_length(self.time, room, piece, tape.guards)
        self._keep(self.time, piece)
        self.time, self.state = self.time + step, [horner(series, step) for series in piece]

    def _step_length(self, time: Number, room: Number, piece: list[Series], guards: list[Series]) -> Number:
        for name, series in zip(self.system.names, piece, strict=True):
            if not all(map(gmpy2.is_finite, series[-3:])):
                self._check_size(1e100)
                raise failures.not_finite(float(time), name)
        guards = [guard for guard in guards if gmpy2.is_finite(guard[-1])]
        reach = min(self._reach(series) for series in (*piece, *guards))
        if reach == math.inf:  # A polynomial, or a series whose first term is of still higher order.
            reach = max(abs(time), self.until / 1024)
        if reach < self.slack:
            self._check_size(1e3)
            raise failures.collapse(float(time), float(reach))
        # Equal parts: a sliver at the end would echo through every later delay interval.
        step = room / math.ceil(room / reach)
        events = [event for guard in guards for event in self._sign_changes(guard, step)]
        self._stalls = self._stalls + 1 if events and min(events) < 1e-6 * step else 0
        if self._stalls > 4 * self.arithmetic.digits:
            raise failures.collapse(float(time), float(min(events)))
        # Land just past a switch, so that the next step sees the new sign.
        return min(step, min(events) + self.slack * 2 ** (4 + self._stalls)) if events else step

    def _reach(self, series: Series) -> Number:
        """The step at which the last terms fall below the rounding error of the first."""
        leading = [(order, abs(c)) for order, c in enumerate(series[:-8]) if c][:2]
        tail = [(order, abs(c)) for order, c in enumerate(series) if c and order >= len(series) - 6]
        eps = self.arithmetic.eps
        return min(
            (max(math.exp(min(gmpy2.log(eps * a / b) / (k - j), 600)) for j, a in leading) for k, b in tail if leading),
            default=math.inf,
        )

    def _sign_changes(self, guard: Series, step: Number) -> list[Number]:
        if abs(guard[0]) > horner([0, *map(abs, guard[1:])], step) or not any(guard[1:]):
            return []
        while not guard[-1]:
            guard = guard[:-1]
        return crossings(partial(horner, guard), step * self.arithmetic.array(np.linspace(0, 1, 17)))

    def _fire(self, index: int) -> None:
        system = self.system
        before = []
        for state, lag in zip(system.lagged_states, self.lags, strict=True):
            piece = max(bisect_right(self._starts, self.time - lag - self.slack) - 1, 0)
            before.append(
                horner(self._pieces[piece][state], self.time - lag - self._starts[piece]) if lag else self.state[state]
            )
        function = function_of(system.arguments, system.pulses[index].values)
        values = function(self.arithmetic, self.time, *self.state, *before, *self.instance.values)
        for name, value in zip(system.names, values, strict=True):
            if not gmpy2.is_finite(value):
                self._check_size(1e100)
                raise failures.not_finite(float(self.time), name, "the pulse")
        self.state = list(values)
