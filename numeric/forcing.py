"""The explicit dependence on time: whether it is periodic, and when it switches."""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from itertools import pairwise

import numpy as np
import sympy as sp

from numeric.instance import Instance
from symbolic.atoms import Remainder, t
from symbolic.codegen.arithmetic import Array, Number
from symbolic.codegen.functions import Function
from symbolic.errors import InputError
from symbolic.switches import Switch, frozen, inside, time_switches
from symbolic.system import System

MOST_SAMPLES = 20_000_000


@lru_cache(maxsize=256)
def rate_switches(system: System) -> tuple[Switch, ...]:
    return tuple(time_switches(system.rates, system.states))


@lru_cache(maxsize=256)
def history_switches(system: System) -> tuple[Switch, ...]:
    return tuple(time_switches([expr for expr in system.history if expr is not None], system.states))


@lru_cache(maxsize=256)
def _time_terms(system: System, only_switches: bool) -> Function | None:
    """All that must repeat for the forcing to be periodic, or None if its form rules that out."""
    found = rate_switches(system) if only_switches else time_switches(system.expressions, system.states)
    terms = [sp.sin(2 * sp.pi * switch.level) if switch.integers else switch.level for switch in found]
    terms += [] if only_switches else [expr for expr in system.expressions if expr.has(t)]
    for term in terms:
        waves = term.atoms(sp.sin, sp.cos, sp.tan, Remainder)
        if not term.has(sp.floor) and term.xreplace({wave: sp.Dummy() for wave in waves}).has(t):
            return None
    parts = [part for term in terms for part in (term, *_forcing_parts(term, system))]
    return Function(system.arguments, parts)


def _forcing_parts(expr: sp.Basic, system: System) -> list[sp.Expr]:
    """Time-only factors, so that a small one is not lost beside large terms."""
    if not expr.has(t) or expr.has(sp.floor):
        return []
    if isinstance(expr, sp.Expr) and not expr.has(*system.states):
        return [expr]
    return [part for argument in expr.args for part in _forcing_parts(argument, system)]


def is_periodic(instance: Instance, only_switches: bool = False) -> bool:
    system = instance.system
    if not system.depends_on_time:
        return True
    terms = _time_terms(system, only_switches)
    if terms is None or instance.period is None:
        return False
    if instance.arithmetic.precise:
        instance = Instance(instance.model, instance.overrides)
    times = instance.period * (np.array([0.0137, 0.1931, 0.3719, 0.5903, 0.7741, 0.9371]) + np.c_[[0, 1, 2, 97]])
    states = 0.3 + np.sqrt(np.arange(2, 2 + len(system.states) + len(system.delayed))) % 0.5
    with np.errstate(all="ignore"):
        values = terms(instance.arithmetic, times, *states, *instance.values)
        return not any((abs(v - v[0]) > 1e-9 * abs(v).max()).any() for v in values if np.ndim(v))


def switch_times(instance: Instance, switches: Sequence[Switch], start: Number, end: Number) -> list[Number]:
    """The times in [start, end] at which one of `switches` acts, and both ends."""
    times = [start, end]
    for switch in switches:
        level, phases = _level_functions(instance.system, switch)
        found = []
        for low, high in pairwise(times):
            if high - low > instance.slack:
                turns = phases(
                    instance.arithmetic, _spaced(instance, low, high, 17), (low + high) / 2, *instance.values
                )
                count = 65 + 40 * sum(float(abs(np.diff(turn)).sum()) for turn in turns if np.ndim(turn))
                if not count < MOST_SAMPLES:
                    raise InputError("the forcing switches too often in this run. Give the model its period.")
                function = partial(_level_at, instance, level, (low + high) / 2)
                found += crossings(function, _spaced(instance, low, high, int(count)), switch.integers)
        times = sorted(times + found)
    return times


def _level_at(instance: Instance, level: Function, middle: Number, time: Array) -> Array:
    with np.errstate(all="ignore"):
        return level(instance.arithmetic, time, middle, *instance.values)[0] + 0 * time


def _spaced(instance: Instance, low: Number, high: Number, count: int) -> Array:
    return low + (high - low) * instance.arithmetic.array(np.linspace(0, 1, count))


@lru_cache(maxsize=1024)
def _level_functions(system: System, switch: Switch) -> tuple[Function, Function]:
    level, arguments = frozen(switch.level, system.states), (t, inside, *system.parameters)
    phases = [wave.args[0] for wave in level.atoms(sp.sin, sp.cos, sp.tan)] + [level / 10] * switch.integers
    return Function(arguments, [level]), Function(arguments, phases)


def crossings(function: Callable[[Array], Array], grid: Array, integers: bool = False) -> list[Number]:
    """Where `function` crosses zero, or a whole number, between the points of a grid that resolves it."""

    def side(times: Array) -> np.ndarray:
        values = function(times)
        return np.array([math.floor(value) for value in values]) if integers else np.asarray(values > 0, dtype=bool)

    grid = np.sort(np.concatenate([grid, _turning_points(function, grid)]))
    sides = side(grid)
    changes = np.flatnonzero(sides[:-1] != sides[1:])
    low, high = grid[changes], grid[changes + 1]
    for _ in range(getattr(grid[-1], "precision", 53) + 8 if len(changes) else 0):
        middle = (low + high) / 2
        same = side(middle) == sides[changes]
        low, high = np.where(same, middle, low), np.where(same, high, middle)
    return list(high)


def _turning_points(function: Callable[[Array], Array], grid: Array) -> Array:
    """The extrema of `function`: two crossings that share a cell of the grid have one between them."""
    rises = np.sign(np.diff(function(grid)).astype(float))
    cells = np.flatnonzero(rises[:-1] * rises[1:] < 0)
    low, high = np.concatenate([grid[cells], grid[[0, -2]]]), np.concatenate([grid[cells + 2], grid[[1, -1]]])
    signs = np.concatenate([rises[cells], [-rises[0], rises[-1]]])
    for _ in range(45):
        left, right = low + (high - low) * 0.4, low + (high - low) * 0.6
        onward = np.asarray((function(right) - function(left)) * signs > 0, dtype=bool)
        low, high = np.where(onward, left, low), np.where(onward, high, right)
    return low
