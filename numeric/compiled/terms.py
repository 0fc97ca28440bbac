"""Rearrange a system's expressions so that a kernel computes each part as rarely as it can."""

import sympy as sp

from numeric.forcing import histories
from symbolic.atoms import t
from symbolic.forcing.decisions import frozen
from symbolic.switches import state_peaks, state_switches
from symbolic.system import System


def magnitude(expr: sp.Expr) -> sp.Expr:
    """The size of `expr` if none of its terms cancelled, which sets its rounding error."""
    if expr.is_Add or expr.is_Mul:
        return expr.func(*map(magnitude, expr.args), evaluate=False)
    return abs(expr) if expr.is_Number else sp.Abs(expr, evaluate=False)


class Terms:
    """Rates in terms of the states, `constants` (computed once a run) and `waves` (once a stage for all lanes)."""

    def __init__(self, system: System) -> None:
        self.system = system
        self.constants: dict[sp.Expr, sp.Symbol] = {}
        self.waves: dict[sp.Expr, sp.Symbol] = {}
        self._hoisted: dict[sp.Basic, sp.Basic] = {term: term for term in system.delayed}
        self._fixed = set(system.parameters)
        # The rates, the history and each pulse, in the order of the tables of decisions.
        rows = [system.rates, histories(system), *(pulse.values for pulse in system.pulses)]
        self.frozen = [frozen(row, system.states, f"table {index} decision") for index, row in enumerate(rows)]
        self.decisions = [symbol for parts in self.frozen for symbol in parts.symbols]
        # At the very end of its case, as in piecewise(sqrt(t - a), t > a, 0), a formula may be undefined by rounding.
        # The time is then kept within these two, which follow the rates' decisions in their table.
        singular = [
            node for rate in self.frozen[0].expressions for node in rate.atoms(sp.Pow, sp.log) if node.args[0].has(t)
        ]
        self.is_fragile = any(not (node.is_Pow and node.exp.is_Integer and node.exp > 0) for node in singular)
        self.time_limits = (
            list(map(sp.Symbol, ("earliest time", "latest time")))
            if self.is_fragile and self.frozen[0].decisions
            else []
        )
        self.columns = [
            [*self.frozen[0].symbols, *self.time_limits],
            *(list(parts.symbols) for parts in self.frozen[1:]),
        ]
        self.rates = [self._prepared(rate) for rate in self.frozen[0].expressions]
        switches = state_switches(self.frozen[0].expressions, system.states)
        # Each changes sign where its switch acts.
        self.levels = [self._prepared(sp.sin(sp.pi * s.level) if s.integers else s.level) for s in switches]
        peaks = list(map(self._prepared, state_peaks(self.frozen[0].expressions, system.states)))
        self.levels += peaks
        self.level_sizes = [magnitude(level) for level in (*(self._prepared(s.level) for s in switches), *peaks)]
        # One number that changes whenever a state-dependent switch does.
        sides = [
            sp.floor(switch.level) if switch.integers else sp.Piecewise((1, switch.level > 0), (0, True))
            for switch in switches
        ]
        weights = (sp.Rational(round(1000 * (index + 2) ** 0.5)) for index in range(len(sides)))
        self.branch = self._prepared(sp.Add(*(weight * side for weight, side in zip(weights, sides, strict=True))))

    @property
    def shared_parameters(self) -> set[sp.Symbol]:
        """Those that must have one value in all lanes."""
        sources = {symbol: expr for expr, symbol in self.constants.items()}
        return set().union(*(wave.xreplace(sources).free_symbols for wave in self.waves)) & set(self.system.parameters)

    def _prepared(self, expr: sp.Expr) -> sp.Expr:
        return self._hoist(expr.replace(lambda node: isinstance(node, sp.sin | sp.cos), self._without_phase))

    def _without_phase(self, wave: sp.Expr) -> sp.Expr:
        """sin(w t + phase) by sin(w t) and cos(w t), which terms and lanes with other phases then share."""
        if not wave.has(t) or wave.has(*self.system.states):
            return wave
        phase, angle = sp.expand_mul(wave.args[0]).as_independent(t, *self.decisions, as_Add=True)
        if isinstance(wave, sp.sin):
            return sp.sin(angle) * sp.cos(phase) + sp.cos(angle) * sp.sin(phase)
        return sp.cos(angle) * sp.cos(phase) - sp.sin(angle) * sp.sin(phase)

    def _hoist(self, expr: sp.Basic) -> sp.Basic:
        if expr not in self._hoisted:
            self._hoisted[expr] = expr if expr.is_Atom else self._hoist_compound(expr)
        return self._hoisted[expr]

    def _hoist_compound(self, expr: sp.Basic) -> sp.Basic:
        if isinstance(expr, sp.Expr) and expr.free_symbols <= self._fixed:
            return self.constants.setdefault(expr, sp.Symbol(f"constant {len(self.constants)}"))
        arguments = list(expr.args)
        if expr.is_Add or expr.is_Mul:
            fixed = [argument for argument in arguments if argument.free_symbols <= self._fixed]
            arguments = [expr.func(*fixed), *(argument for argument in arguments if argument not in fixed)]
        result = expr.func(*map(self._hoist, arguments))
        costly = isinstance(expr, sp.sin | sp.cos | sp.tan | sp.tanh | sp.exp | sp.log)
        # A wave holds no other wave, and only cheap arithmetic separates it from the parameters.
        if costly and not expr.has(*self.system.states) and not result.has(*self.waves.values()):
            return self.waves.setdefault(result, sp.Symbol(f"wave {len(self.waves)}"))
        return result
