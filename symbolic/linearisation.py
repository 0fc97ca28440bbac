"""Jacobians, their independent blocks on a face, and the tangent system."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import sympy as sp

from symbolic.atoms import Delayed, Remainder
from symbolic.system import Pulse, System


def derivative(expr: sp.Expr, variable: sp.Expr) -> sp.Expr:
    """A partial derivative in real variables, with x and x(t - tau) independent and no division by x."""
    if expr == variable:
        return sp.S.One
    if isinstance(expr, Delayed | sp.floor) or not expr.has(variable):
        return sp.S.Zero
    if isinstance(expr, sp.Piecewise):
        return sp.Piecewise(*((derivative(value, variable), condition) for value, condition in expr.args))
    if isinstance(expr, sp.Integral):
        return sp.diff(expr, variable)
    slopes = [derivative(argument, variable) for argument in expr.args]
    if isinstance(expr, sp.Min | sp.Max):
        rest = expr.func(*expr.args[1:])
        leads = expr.args[0] <= rest if isinstance(expr, sp.Min) else expr.args[0] >= rest
        return sp.Piecewise((slopes[0], leads), (derivative(rest, variable), True))
    return sp.Add(*(slope * _partial(expr, index) for index, slope in enumerate(slopes) if slope != 0))


def _partial(expr: sp.Expr, index: int) -> sp.Expr:
    if expr.is_Add:
        return sp.S.One
    if expr.is_Mul:
        return sp.Mul(*expr.args[:index], *expr.args[index + 1 :])
    if expr.is_Pow:
        return expr * sp.log(expr.base) if index else expr.exp * expr.base ** (expr.exp - 1)
    if isinstance(expr, sp.Abs):
        return sp.Piecewise((1, expr.args[0] >= 0), (-1, True))
    if isinstance(expr, Remainder):
        return -sp.floor(expr.args[0] / expr.args[1]) if index else sp.S.One
    return expr.fdiff(index + 1)


def _substituted(expr: sp.Basic, values: dict[sp.Expr, sp.Expr]) -> sp.Basic:
    """Like xreplace, but it notices 1/0 where sympy would let a zero factor swallow it, as in x*log(K/x)."""
    if expr in values or expr.is_Atom or not expr.has(*values):
        return values.get(expr, expr)
    if isinstance(expr, sp.Piecewise):
        cases = []
        for value, condition in expr.args:
            holds = _substituted(condition, values)
            cases += [(_substituted(value, values), holds)] if holds != sp.false else []
            if holds == sp.true:
                break
        return sp.Piecewise(*cases)
    result = expr.func(*(_substituted(argument, values) for argument in expr.args))
    if result.has(sp.zoo, sp.nan, sp.oo, -sp.oo):
        raise ZeroDivisionError
    return result


def without(expr: sp.Expr, absent: frozenset[sp.Symbol], value: sp.Expr = sp.S.Zero) -> sp.Expr:
    """`expr` with the absent states, now and in the past, at `value`."""
    zeros = dict.fromkeys([*absent, *(term for term in expr.atoms(Delayed) if term.args[0] in absent)], value)
    try:
        result = _substituted(expr, zeros)
    except (TypeError, ValueError, ZeroDivisionError):
        return sp.nan
    # An exponent that is a sum of parameters, as in a Hill function, is taken to be positive.
    powers = [p for p in result.atoms(sp.Pow) if p.base == 0 and all(n > 0 for n in p.exp.atoms(sp.Number))]
    return result.xreplace(dict.fromkeys(powers, sp.S.Zero))


@lru_cache(maxsize=1024)
def jacobian(system: System, expressions: tuple[sp.Expr, ...]) -> sp.ImmutableMatrix:
    """A row for each expression; a column for each state, then for each delayed term."""
    variables = (*system.states, *system.delayed)
    rows = [(expr, expr.free_symbols | expr.atoms(Delayed)) for expr in expressions]
    return sp.ImmutableMatrix([[derivative(expr, v) if v in used else 0 for v in variables] for expr, used in rows])


@dataclass(frozen=True, eq=False)
class Block:
    """The linearisation of some states on a face. Matrix columns are `states`, then `delayed`."""

    system: System
    states: tuple[int, ...]
    delayed: tuple[int, ...]  # indices into system.delayed
    rates: sp.ImmutableMatrix
    pulses: tuple[sp.ImmutableMatrix, ...]

    @cached_property
    def is_constant(self) -> bool:
        return not (self.delayed or self.is_pulsed) and self.rates.free_symbols <= set(self.system.parameters)

    @cached_property
    def is_pulsed(self) -> bool:
        return any(pulse != sp.eye(*pulse.shape) for pulse in self.pulses)


@lru_cache(maxsize=1024)
def _matrices(system: System, face: frozenset[int]) -> list[sp.ImmutableMatrix]:
    absent = frozenset(system.states[index] for index in face)
    rows = [system.rates, *(pulse.values for pulse in system.pulses)]
    return [jacobian(system, row).applyfunc(lambda entry: without(entry, absent) if face else entry) for row in rows]


@lru_cache(maxsize=4096)
def block_of(system: System, face: frozenset[int], states: tuple[int, ...]) -> Block:
    matrices, size = _matrices(system, face), len(system.states)
    delayed = tuple(
        term
        for term, state in enumerate(system.lagged_states)
        if state in states and any(matrix[row, size + term] != 0 for matrix in matrices for row in states)
    )
    columns = [*states, *(size + term for term in delayed)]
    rates, *pulses = (matrix.extract(list(states), columns) for matrix in matrices)
    return Block(system, states, delayed, rates, tuple(pulses))


@lru_cache(maxsize=1024)
def blocks(system: System, face: frozenset[int]) -> tuple[Block, ...]:
    """The diagonal blocks of the linearisation in triangular form. Their multipliers are all of the system's."""
    size = len(system.states)
    owners = [*range(size), *system.lagged_states]
    edges = {
        (row, owners[column])
        for matrix in _matrices(system, face)
        for row, column in matrix.todok()
        if (row in face) == (owners[column] in face)
    }
    groups = sp.utilities.iterables.strongly_connected_components((list(range(size)), sorted(edges)))
    return tuple(block_of(system, face, tuple(sorted(group))) for group in groups)


@lru_cache(maxsize=64)
def with_tangent(system: System) -> System:
    """The system followed by a small perturbation of it."""
    tangent = tuple(sp.Symbol(f"δ {name}") for name in system.names)  # The space keeps them from any declared name.
    lagged = (Delayed(tangent[state], lag) for state, lag in zip(system.lagged_states, system.lags, strict=True))
    columns = sp.Matrix([*tangent, *lagged])

    def extended(expressions: Sequence[sp.Expr]) -> tuple[sp.Expr, ...]:
        return (*expressions, *(jacobian(system, tuple(expressions)) * columns))

    pulses = tuple(Pulse(pulse.at, extended(pulse.values)) for pulse in system.pulses)
    history = (*system.history, *(None for _ in tangent))
    return System((*system.states, *tangent), system.parameters, extended(system.rates), pulses, system.period, history)
