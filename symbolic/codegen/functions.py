"""Expressions as Python functions, in either arithmetic."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache, partial
from typing import Any

import gmpy2
import sympy as sp

from symbolic.codegen.arithmetic import DOUBLE, Arithmetic, Number, precision, to_mpmath
from symbolic.codegen.compiling import compiled
from symbolic.forcing.decisions import settled
from symbolic.forcing.quadrature import Quadrature


class Function:
    """Expressions of `arguments`. Numbers go in and come out in the arithmetic asked for; arrays broadcast."""

    def __init__(self, arguments: Sequence[sp.Basic], results: Sequence[sp.Basic]) -> None:
        self.arguments, self.results = tuple(arguments), tuple(results)
        self._compiled: dict[bool, Callable[..., tuple[Any, ...]]] = {}

    def __call__(self, arithmetic: Arithmetic, *values: Any) -> tuple[Any, ...]:
        if arithmetic.precise not in self._compiled:
            kind, quadrature = (
                "precise" if arithmetic.precise else "double",
                partial(Quadrature, precise=arithmetic.precise),
            )
            self._compiled[arithmetic.precise] = compiled(self.arguments, self.results, kind, quadrature)
        return self._compiled[arithmetic.precise](*values)


@lru_cache(maxsize=4096)
def function_of(arguments: tuple[sp.Basic, ...], results: tuple[sp.Basic, ...]) -> Function:
    return Function(arguments, results)


def evaluate(expr: sp.Basic, values: Mapping[sp.Basic, Number], arithmetic: Arithmetic = DOUBLE) -> Any:
    return function_of(tuple(values), (expr,))(arithmetic, *values.values())[0]


def exact_value(expr: sp.Expr, values: Mapping[sp.Symbol, sp.Expr], digits: int = 17) -> Any | None:
    """`expr` at exact values as an mpmath number correct to `digits`, or None if it has no real value there.

    A removable singularity, such as (1 - exp(-d*tau))/d at d = 0, gives its limit.
    """
    expr = settled(expr, values)
    used = {symbol: value for symbol, value in values.items() if expr.has(symbol)}

    def at(working: int, nudge: int = 0) -> Number:
        with precision(working) as arithmetic:
            step = nudge * gmpy2.exp10(-working // 3)
            point = {
                symbol: arithmetic.number(value) + step * math.sqrt(index + 2) * (float(abs(value)) or 1)
                for index, (symbol, value) in enumerate(used.items())
            }
            return arithmetic.number(evaluate(expr, point, arithmetic))

    def agree(first: Number, second: Number) -> bool:
        return bool(abs(first - second) <= abs(second) * gmpy2.exp10(-digits - 1) and gmpy2.is_finite(second))

    rough, fine = at(digits + 10), at(digits + 20)
    if fine != 0 and agree(rough, fine):
        return to_mpmath(fine)
    # Cancellation, an exact zero or a singularity: look from both sides, at far higher precision.
    working = 3 * digits + 120
    rough, fine = at(working), at(working + 30)
    if fine != 0 and agree(rough, fine):
        return to_mpmath(fine)
    above, below, nearer = at(working, 1), at(working, -1), at(working + 30, 1)
    if nearer != 0 and agree(above, nearer) and (agree(below, nearer) or not gmpy2.is_finite(below)):
        return to_mpmath(nearer)
    return to_mpmath(0) if abs(nearer) <= 1e-4 * abs(above) < math.inf else None
