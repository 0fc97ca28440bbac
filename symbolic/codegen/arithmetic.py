"""Two arithmetics behind one interface, so that one algorithm runs in doubles and at any precision.

High precision uses numpy arrays of gmpy2 numbers inside, and hands mpmath numbers out.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import gmpy2
import mpmath
import numpy as np
import sympy as sp

Number = Any  # a float or a gmpy2.mpfr, or a complex one of either
Array = Any  # a numpy array of them


def to_mpmath(value: Number) -> Any:
    """Exactly, whatever mpmath's working precision is."""
    if isinstance(value, gmpy2.mpc | complex):
        return mpmath.mp.make_mpc((to_mpmath(value.real)._mpf_, to_mpmath(value.imag)._mpf_))
    if not isinstance(value, gmpy2.mpfr) or not gmpy2.is_regular(value):
        return mpmath.mpf(float(value))
    mantissa, exponent = value.as_mantissa_exp()
    return mpmath.mp.make_mpf(mpmath.libmp.from_man_exp(int(mantissa), int(exponent)))


def from_mpmath(value: Any) -> Number:
    if isinstance(value, mpmath.mpc):
        return gmpy2.mpc(from_mpmath(value.real), from_mpmath(value.imag))
    if not mpmath.isfinite(value):
        return gmpy2.mpfr(float(value))
    sign, mantissa, exponent, _ = value._mpf_
    return gmpy2.mpfr(-mantissa if sign else mantissa) * gmpy2.mpfr(2) ** int(exponent)


def _double_integral(function: Callable[..., float], low: float, high: float, *rest: float) -> float:
    from scipy.integrate import quad

    arguments = tuple(map(np.float64, rest))
    value, error, *_ = quad(
        lambda s: function(np.float64(s), *arguments), low, high, epsabs=0, epsrel=1e-12, limit=200, full_output=True
    )
    return value if error <= 1e-9 * abs(value) + 1e-13 * abs(high - low) else math.nan


def _precise_integral(function: Callable[..., Number], low: Number, high: Number, *rest: Number) -> Number:
    def integrand(s: Any) -> Any:
        return to_mpmath(function(from_mpmath(s), *rest))

    def piece(start: Any, end: Any) -> Any:
        # mpmath's own error test is absolute, so the integrand is brought to order one.
        for method in ("gauss-legendre", "tanh-sinh"):
            value, error = mpmath.quad(lambda s: integrand(s) / size, [start, end], method=method, error=True)
            if not error > 1e6 * mpmath.eps * abs(span):
                return value * size
        middle = (start + end) / 2  # A kink or a jump: close in on it.
        return piece(start, middle) + piece(middle, end)

    with mpmath.workprec(gmpy2.get_context().precision):
        start, span = to_mpmath(low), to_mpmath(high - low)
        size = max(abs(integrand(start + span * k / 7)) for k in range(1, 7)) or 1
        return from_mpmath(piece(start, start + span)) if span else gmpy2.mpfr(0)


def _double_lambertw(value: Array, branch: float = 0) -> Array:
    from scipy.special import lambertw

    result = lambertw(value, int(branch))
    return np.where(result.imag == 0, result.real, np.nan)[()]


def _precise_lambertw(value: Number, branch: Number = 0) -> Number:
    with mpmath.workprec(gmpy2.get_context().precision):
        result = mpmath.lambertw(to_mpmath(value), int(branch))
    return gmpy2.nan() if result.imag else from_mpmath(result.real)


def _elementwise(function: Callable[..., Any], kind: type) -> Callable[..., Any]:
    return lambda *arguments: np.vectorize(function, otypes=[kind])(*arguments)[()]


def _where(condition: Array, value: Array, otherwise: Array) -> Array:
    chosen: Array = np.where(condition, value, otherwise)
    return chosen[()]


_SHARED: dict[str, Any] = {
    "__builtins__": {},
    "abs": abs,
    "where": _where,
    "minimum": np.minimum,
    "maximum": np.maximum,
    "logical_not": np.logical_not,
}
_ELEMENTARY = ("exp", "log", "sin", "cos", "tan", "tanh", "sinh", "cosh", "sqrt", "floor")
DOUBLE_FUNCTIONS = _SHARED | {name: getattr(np, name) for name in (*_ELEMENTARY, "arctan", "nan")}
DOUBLE_FUNCTIONS |= {"pi": lambda: np.pi, "lambertw": _double_lambertw}
DOUBLE_FUNCTIONS |= {"integral": _elementwise(_double_integral, float)}
PRECISE_FUNCTIONS = _SHARED | {name: np.frompyfunc(getattr(gmpy2, name), 1, 1) for name in _ELEMENTARY}
PRECISE_FUNCTIONS |= {
    "arctan": np.frompyfunc(gmpy2.atan, 1, 1),
    "nan": gmpy2.nan(),
    "pi": gmpy2.const_pi,
    "number": lambda top, bottom: gmpy2.mpfr(gmpy2.mpq(top, bottom)),
    "lambertw": _elementwise(_precise_lambertw, object),
    "integral": _elementwise(_precise_integral, object),
}
_PRECISE = np.frompyfunc(lambda x: gmpy2.mpc(x) if isinstance(x, complex | gmpy2.mpc) else gmpy2.mpfr(x), 1, 1)


@dataclass(frozen=True)
class Arithmetic:
    digits: int
    precise: bool

    @property
    def eps(self) -> Number:
        return gmpy2.exp10(-self.digits) if self.precise else 2.0**-52

    @property
    def dtype(self) -> type:
        return object if self.precise else float

    @property
    def functions(self) -> dict[str, Any]:
        return PRECISE_FUNCTIONS if self.precise else DOUBLE_FUNCTIONS

    def exp(self, values: Array) -> Array:
        return self.functions["exp"](values)

    def log(self, values: Array) -> Array:
        return self.functions["log"](values)

    def number(self, value: Any) -> Number:
        if not self.precise:
            return np.float64(value)
        if isinstance(value, sp.Expr):
            return from_mpmath(value._to_mpmath(gmpy2.get_context().precision, allow_ints=False))
        return _PRECISE(value)

    def array(self, values: Any) -> Array:
        if self.precise:
            return np.asarray(_PRECISE(np.asarray(values, dtype=object)), dtype=object)
        return np.asarray(values, dtype=float)

    def zeros(self, shape: int | tuple[int, ...]) -> Array:
        return np.full(shape, gmpy2.mpfr(0), dtype=object) if self.precise else np.zeros(shape)


DOUBLE = Arithmetic(16, precise=False)


@contextmanager
def precision(digits: int) -> Iterator[Arithmetic]:
    bits = math.ceil(digits * math.log2(10)) + 8
    # The cap on exponents turns a tower of powers into infinity instead of into hours of work.
    with gmpy2.context(precision=bits, emax=2**20), mpmath.workprec(bits), np.errstate(all="ignore"):
        yield Arithmetic(digits, precise=True)
