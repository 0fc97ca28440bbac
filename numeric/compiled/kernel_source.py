"""Generate a model's numba module: one Runge-Kutta step, its dense output, the pulses and the history."""

from collections.abc import Iterable, Sequence
from textwrap import indent

import sympy as sp

from numeric.compiled import layout as slots
from numeric.compiled import tableau
from numeric.compiled.layout import Layout
from numeric.compiled.terms import Terms, magnitude
from symbolic.atoms import t
from symbolic.codegen.source import DoubleSource
from symbolic.switches import frozen, inside

# Contraction into fused multiply-adds is the only liberty taken: other fast-math flags would hide a NaN.
_HEADER = """from math import cos, cosh, exp, log, nan, sin, sinh, sqrt, tan, tanh
from math import pi as PI
from numba import cfunc, njit, types
from numpy import float64, floor, int64, logical_not, maximum, minimum

OPTIONS = dict(error_model="numpy", fastmath={"contract"}, _nrt=False)
INNER = dict(OPTIONS, no_cpython_wrapper=True, no_cfunc_wrapper=True)
"""
_INLINE_NODES = 400
_ROUNDING = 2.0**-49


class _KernelText(DoubleSource):
    def choice(self, condition: str, value: str, otherwise: str) -> str:
        return f"({value} if {condition} else {otherwise})"


def _block(head: str, lines: Iterable[str]) -> str:
    return head + "\n" + indent("\n".join(lines) or "pass", "    ")


class KernelSource:
    def __init__(self, terms: Terms, layout: Layout) -> None:
        self.terms, self.system, self.at = terms, terms.system, layout
        self.stored = [*self.system.parameters, *terms.constants.values()]
        self.length = layout.parameters + len(self.stored) * layout.lanes

    def text(self) -> str:
        nodes = sum(sp.count_ops(rate) for rate in self.terms.rates)
        operations = {
            slots.PREPARE: self._prepare(),
            slots.START: [*self._copy(self.at.trial, self.at.state, self.at.size), self._slope_call(0)],
            slots.ADVANCE: self._advance(),
            slots.DENSE: self._dense(),
            slots.COMMIT: self._commit(),
            slots.HISTORY: self._history(),
        }
        operations |= {slots.PULSE + index: self._pulse(pulse.values) for index, pulse in enumerate(self.system.pulses)}
        body = [f"t, h = w[{slots.TIME}], w[{slots.STEP}]", "inside = t + 0.5 * h"]
        body += [_block(f"if operation == {code}:", [*lines, "return"]) for code, lines in operations.items()]
        return (
            "\n\n".join(
                [
                    _HEADER,
                    f"@njit(forceinline={nodes < _INLINE_NODES}, **INNER)",
                    _block("def slope(w, k, z, t, inside):", self._slope()),
                    "@cfunc(types.void(types.int64, types.CPointer(types.float64)), cache=CACHE, **OPTIONS)",
                    _block("def kernel(operation, w):", body),
                ]
            ).replace(")\n\ndef", ")\ndef")
            + "\n"
        )

    def _cell(self, section: int, index: int, shift: str = "") -> str:
        return f"w[{shift}{section + index * self.at.lanes}{' + lane' * (self.at.lanes > 1)}]"

    def _lanes(self, lines: Sequence[str]) -> list[str]:
        return [_block(f"for lane in range({self.at.lanes}):", lines)] if self.at.lanes > 1 else list(lines)

    def _each(self, lines: Sequence[str], count: int | None = None) -> list[str]:
        return [_block(f"for i in range({count or self.at.size}):", lines)]

    def _copy(self, target: int, source: int, count: int) -> list[str]:
        return self._each([f"w[{target} + i] = w[{source} + i]"], count)

    def _assign(self, targets: Sequence[str], values: Sequence[sp.Expr], z: str, at_start: bool = False) -> list[str]:
        """Set `targets` in every lane, from the delayed values at offset `z` and the trial or the starting state."""
        system, at = self.system, self.at
        names = {t: "t", inside: "inside", sp.pi: "PI"}
        used = set().union(*(value.free_symbols for value in values))
        waves = {expr: symbol for expr, symbol in self.terms.waves.items() if symbol in used}
        first_lane = _KernelText(names | {s: f"w[{at.parameters + i * at.lanes}]" for i, s in enumerate(self.stored)})
        shared = [f"u{index} = {first_lane(expr)}" for index, expr in enumerate(waves)]
        shared += [
            f"now{j} = w[{at.lags + j}] == 0.0" for j, d in enumerate(system.delayed) if any(v.has(d) for v in values)
        ]
        names |= {symbol: f"u{index}" for index, symbol in enumerate(waves.values())}
        names |= {symbol: self._cell(at.parameters, index) for index, symbol in enumerate(self.stored)}
        names |= {state: f"y{index}" for index, state in enumerate(system.states)}
        section = at.state if at_start else at.trial
        lines = [f"y{i} = {self._cell(section, i)}" for i, state in enumerate(system.states) if state in used]
        lagged = {}
        for j, (term, state) in enumerate(zip(system.delayed, system.lagged_states, strict=True)):
            if any(value.has(term) for value in values):
                lagged[term] = sp.Symbol(f"delayed {j}")
                names[lagged[term]] = f"z{j}"
                lines += [f"z{j} = {self._cell(0, j, z + ' + ')}", f"z{j} = y{state} if now{j} else z{j}"]
        common = []
        if not at_start:
            values = [value.xreplace(lagged) for value in values]
            if not any(value.has(sp.Piecewise) for value in values):
                common, values = sp.cse(values, sp.numbered_symbols("common "), order="none")
        names |= {term: names[symbol] for term, symbol in lagged.items()}
        names |= {symbol: f"c{index}" for index, (symbol, _) in enumerate(common)}
        source = _KernelText(names)
        lines += [f"{names[symbol]} = {source(expr)}" for symbol, expr in common]
        lines += [f"r{index} = {source(value)}" for index, value in enumerate(values)]
        return shared + self._lanes(lines + [f"{target} = r{index}" for index, target in enumerate(targets)])

    def _prepare(self) -> list[str]:
        targets = [self._cell(self.at.parameters, self.stored.index(s)) for s in self.terms.constants.values()]
        return self._assign(targets, list(self.terms.constants), "0") if targets else []

    def _slope(self) -> list[str]:
        values = self.terms.rates + [self.terms.branch] * (self.terms.branch != 0)
        return self._assign([self._cell(0, index, "k + ") for index in range(len(values))], values, "z")

    def _delayed_row(self, stage: int) -> int:
        return self.at.delayed + stage * self.at.terms * self.at.lanes

    def _slope_call(self, stage: int) -> str:
        # The offsets come as variables, so that numba compiles `slope` once and not for each literal.
        offsets = f"int64({self.at.slopes + stage * self.at.row}), int64({self._delayed_row(stage)})"
        return f"slope(w, {offsets}, t + {float(tableau.C[stage])!r} * h, inside)"

    def _slope_of(self, stage: int) -> str:
        return f"w[{self.at.slopes + stage * self.at.row} + i]"

    def _sum(self, weights: Iterable[float]) -> str:
        return " + ".join(
            f"{float(weight)!r} * {self._slope_of(stage)}" for stage, weight in enumerate(weights) if weight
        )

    def _stage(self, stage: int) -> list[str]:
        line = f"w[{self.at.trial} + i] = w[{self.at.state} + i] + h * ({self._sum(tableau.A[stage])})"
        return [*self._each([line]), self._slope_call(stage)]

    def _advance(self) -> list[str]:
        at = self.at
        lines = [line for stage in range(1, tableau.END + 1) for line in self._stage(stage)]
        sizes = [magnitude(rate) for rate in self.terms.rates]
        targets = [self._cell(at.errors, index) for index in range(len(sizes))]
        # At the start, which is sound: a wild trial state must not excuse its own error.
        lines += self._assign(targets, sizes, str(self._delayed_row(1)), at_start=True)
        # The error is relative, so tiny populations keep their digits. It has two floors: the rounding error
        # of the rate, and, for a state that starts the step at exactly zero, a small share of the largest state.
        lines += [f"rtol, floor0 = w[{slots.RTOL}], w[{slots.ZERO_FLOOR}]"]
        estimate = [
            f"old, new = abs(w[{at.state} + i]), abs(w[{at.trial} + i])",
            "size = new if new > old else old",
            f"size += floor0 if old == 0.0 else {slots.UNDERFLOW!r}",
            f"weight = h / (rtol * size + {_ROUNDING!r} * h * w[{at.errors} + i])",
            f"e5 = ({self._sum(tableau.E5)}) * weight",
            f"e3 = ({self._sum(tableau.E3)}) * weight",
            # Near the edge of stability e5 passes through zero while the error is large. The gap between the two
            # slopes at the end of the step is of the same order, and does not vanish with it.
            f"gap = 0.04 * ({self._slope_of(tableau.END)} - {self._slope_of(tableau.END - 1)}) * weight",
            "e5, e3 = e5 * e5 + gap * gap, e3 * e3",
            "error = e5 * e5 / (e5 + 0.01 * e3 + 1e-300) + 0.0 * (e3 + new)",
        ]
        if self.terms.branch != 0:
            # Across a switch the pair's estimate means nothing; a first-order bound takes its place.
            branch = f"w[{at.slopes + at.size} + i % {at.lanes}"
            crossed = [
                f"bound = (w[{at.slopes} + s * {at.row} + i] - {self._slope_of(0)}) * weight",
                "error += bound * bound",
            ]
            check = _block(f"if {branch} + s * {at.row}] != {branch}]:", crossed)
            estimate.append(_block(f"for s in range(1, {tableau.END + 1}):", [check]))
        lines += self._each([*estimate, f"w[{at.errors} + i] = error"])
        # Non-negative doubles order as their bits do, with NaN on top; integer maxima vectorise.
        worst = f"worst = max(worst, float64(abs(w[{at.errors} + i])).view(int64))"
        return [*lines, "worst = 0", *self._each([worst]), f"w[{slots.ERROR}] = int64(worst).view(float64)"]

    def _dense(self) -> list[str]:
        at = self.at
        cells = [f"w[{at.dense + index * at.size} + i]" for index in range(slots.COEFFICIENTS)]
        lines = self._copy(at.errors, at.trial, at.size)
        lines += [line for stage in range(tableau.END + 1, tableau.STAGES) for line in self._stage(stage)]
        return lines + self._each(
            [
                f"w[{at.trial} + i] = w[{at.errors} + i]",
                f"change = w[{at.errors} + i] - w[{at.state} + i]",
                f"{cells[0]} = w[{at.state} + i]",
                f"{cells[1]} = change",
                f"{cells[2]} = h * {self._slope_of(0)} - change",
                f"{cells[3]} = 2.0 * change - h * ({self._slope_of(0)} + {self._slope_of(tableau.END)})",
                *(f"{cell} = h * ({self._sum(row)})" for cell, row in zip(cells[4:], tableau.D, strict=True)),
            ]
        )

    def _commit(self) -> list[str]:
        at = self.at
        negative, lost = f"w[{at.negative_since} + i]", f"w[{at.underflow_since} + i]"
        lines = [
            f"y, old = w[{at.trial} + i], w[{at.state} + i]",
            f"tiny = abs(y) < {slots.UNDERFLOW!r}",
            f"{lost} = min({lost}, t if tiny & (y != 0.0) & (old != 0.0) else {lost})",
            "y = 0.0 if tiny else y",
            f"{negative} = min({negative}, t if y < 0.0 else {negative})",
            f"w[{at.state} + i] = y",
        ]
        return self._each(lines) + self._copy(at.slopes, at.slopes + tableau.END * at.row, at.row)

    def _history(self) -> list[str]:
        given = {index: frozen(e, ()) for index, e in enumerate(self.system.history) if e is not None}
        if not given:
            return []
        lines = [f"t = inside = w[{slots.PAST_TIME}]"]
        return lines + self._assign([self._cell(self.at.past, index) for index in given], list(given.values()), "0")

    def _pulse(self, values: Sequence[sp.Expr]) -> list[str]:
        changed = {i: value for i, value in enumerate(values) if value != self.system.states[i]}
        targets = [self._cell(self.at.trial, index) for index in changed]
        return self._assign(targets, list(changed.values()), str(self.at.delayed))
