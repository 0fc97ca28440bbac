"""Keep symbolic, numeric and proofs_check apart from users' modules of the same names.

The three are loaded from beside this package, and never through sys.path, as pulsedyn.layers.symbolic and so on.
Pickles and compiled code record those names, so they open in any folder. In pulsedyn's own modules, an import
statement with a plain name leads there. Anywhere else a plain name means what sys.path says; if that is one of the
three, it is a second name of the same module.
"""

import builtins
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any

LAYERS = ("symbolic", "numeric", "proofs_check")
_PREFIX = f"{__name__}."
_FOLDER = os.path.dirname(os.path.dirname(__file__))
__path__ = [_FOLDER]  # This makes the module a package, with the layers in it.


def install() -> None:
    sys.meta_path.insert(0, _Finder())


def _import(name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0) -> ModuleType:
    """The __import__ of pulsedyn's modules."""
    layer = name.partition(".")[0]
    # A list comes from C code such as pickle, never from a statement. That code then looks for the very name it gave.
    if level or layer not in LAYERS or isinstance(fromlist, list):
        return builtins.__import__(name, globals, locals, fromlist, level)
    module = builtins.__import__(_PREFIX + name, globals, locals, fromlist)
    return module if fromlist else sys.modules[_PREFIX + layer]


_BUILTINS = vars(builtins) | {"__import__": _import}


class _OwnLoader(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__builtins__"] = _BUILTINS  # Functions inherit it, so it holds for the imports inside them.
        super().exec_module(module)


class _SecondName:
    """A loader that gives the module of another name."""

    def __init__(self, first_name: str) -> None:
        self.first_name = first_name

    def create_module(self, spec: ModuleSpec) -> None:
        self.module = import_module(self.first_name)  # Now, before other threads can see an empty stand-in.

    def exec_module(self, stand_in: ModuleType) -> None:
        sys.modules[stand_in.__name__] = self.module


class _Finder:
    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        plain = name.removeprefix(_PREFIX)
        layer = plain.partition(".")[0]
        if layer not in (*LAYERS, "pulsedyn"):
            return None
        spec = PathFinder.find_spec(name, path)
        if spec is None or spec.origin is None:
            return None
        loader: Any
        if name == plain and layer in LAYERS:
            if target or not _is_own(layer, spec.origin if name == layer else _file_of(layer)):
                return None
            loader = _SecondName(_PREFIX + name)
        elif name != plain and not target and plain in sys.modules and _is_own(layer, _file_of(layer)):
            loader = _SecondName(plain)  # It was imported before pulsedyn was.
        elif isinstance(spec.loader, SourceFileLoader):
            loader = _OwnLoader(name, spec.origin)
        else:
            return None
        spec.loader = loader
        return spec


def _file_of(name: str) -> str | None:
    return getattr(sys.modules.get(name), "__file__", None)


def _is_own(layer: str, file: str | None) -> bool:
    own = os.path.join(_FOLDER, layer, "__init__.py")
    return file is not None and os.path.realpath(file) == os.path.realpath(own)
