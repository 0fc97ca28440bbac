"""Compiled code, ready to call: the stepping loop, and a kernel for each model structure."""

import ctypes
import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache
from importlib import import_module
from pathlib import Path

from numeric.compiled import cache as disk
from numeric.compiled.kernel_source import KernelSource
from numeric.compiled.layout import Layout, layout_for
from numeric.compiled.terms import Terms
from symbolic.system import System

_LOOP = """# {digest}
from numba import njit, types
from {package} import layout, stepping

inner = njit(error_model="numpy", _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)(stepping.advance)
Layout = layout.Layout
reals, table, whole = types.float64[::1], types.float64[:, ::1], types.int64[::1]
signature = types.int64(types.int64, reals, whole, whole, table, whole, reals, whole, reals, table, types.int64)

@njit(signature, cache=CACHE, nogil=True, error_model="numpy", _nrt=False, no_cfunc_wrapper=True)
def advance(kernel, work, offsets, counts, history, lagged, phases, pulses, once, strobe, last_step):
    at = Layout({fields})
    return inner(kernel, work, at, counts, history, lagged, phases, pulses, once, strobe, last_step)
"""


@cache
def stepping_loop() -> Callable[..., int]:
    parts = ("layout", "machine", "history", "state_switches", "statistics", "stepping", "tableau")
    digest = hashlib.sha256()
    for part in parts:
        module = import_module(f"{__package__}.{part}")
        # Cached code imports these modules by name, and the name depends on how they were first imported.
        digest.update(module.__name__.encode() + Path(str(module.__file__)).read_bytes())
    fields = ", ".join(f"offsets[{index}]" for index in range(len(Layout._fields)))
    return disk.load(_LOOP.format(digest=digest.hexdigest(), package=__package__, fields=fields)).advance


@dataclass(frozen=True)
class Kernel:
    address: int
    call: Callable[[int, int], None]  # (operation, address of the work array)
    layout: Layout
    length: int  # of the work array, without the tables of decisions
    directory: int  # of those tables


@lru_cache(maxsize=256)
def terms_of(system: System) -> Terms:
    return Terms(system)


@lru_cache(maxsize=256)
def kernel_for(system: System, lanes: int, varied: frozenset[str]) -> Kernel:
    """`varied` names the parameters that may differ between lanes."""
    terms, has_history = terms_of(system), any(expr is not None for expr in system.history)
    layout = layout_for(len(system.states), len(system.delayed), lanes, has_history, len(terms.levels))
    source = KernelSource(terms, layout, varied)
    address = disk.load(source.text()).kernel.address
    function = ctypes.CFUNCTYPE(None, ctypes.c_int64, ctypes.c_void_p)(address)
    return Kernel(address, function, layout, source.length, source.directory)
