"""Time, and the functions of the model language that sympy does not have in the form needed."""

import sympy as sp

t = sp.Symbol("t")


class Delayed(sp.Function):
    """Delayed(x, tau) is x(t - tau)."""

    nargs = 2


class Mean(sp.Function):
    """The mean of an expression over the resident orbit."""

    nargs = 1


class IfBetween(sp.Function):
    """IfBetween(value, s, time, t) is `value` if s < time <= t, else 1. Unlike Piecewise, it stays in a Product."""

    nargs = 4

    def as_piecewise(self) -> sp.Expr:
        value, start, time, end = self.args
        return sp.Piecewise((value, (start < time) & (time <= end)), (1, True))


class Remainder(sp.Function):
    """mod(a, b), left as written: sympy's Mod rewrites its arguments."""

    nargs = 2


def shifted(expr: sp.Expr, lag: sp.Expr, states: frozenset[sp.Symbol]) -> sp.Expr:
    """The whole of `expr`, `lag` earlier."""
    earlier = {state: Delayed(state, lag) for state in states & expr.free_symbols}
    earlier |= {term: Delayed(term.args[0], term.args[1] + lag) for term in expr.atoms(Delayed)}
    return expr.xreplace({**earlier, t: t - lag})


def undelayed(expr: sp.Expr) -> sp.Expr:
    """`expr` with each delayed state replaced by its present value."""
    return expr.xreplace({term: term.args[0] for term in expr.atoms(Delayed)})
