"""Which system to run when some states are to stay at zero."""

from dataclasses import replace
from functools import lru_cache

from symbolic.boundary import may_divide_by_zero
from symbolic.faces import Face, absent_symbols, restricted
from symbolic.system import System


@lru_cache(maxsize=1024)
def system_for_runs(system: System, face: Face) -> System:
    """The whole system, whose kernel serves every face, unless its expressions break down at zero."""
    zeros = [absent_symbols(system, face), frozenset(system.states)] if face else []
    clean = not any(may_divide_by_zero(expr, absent) for expr in system.expressions for absent in zeros)
    if clean and not any(system.history[index] for index in face):
        return system
    history = tuple(None if index in face else expr for index, expr in enumerate(system.history))
    return replace(restricted(system, face), history=history)
