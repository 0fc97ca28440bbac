"""Compiled modules on disk, each in a folder named by a hash of its source.

A folder is built aside, given a checksum and renamed into place, so readers see all of it or none.
One that fails its checksum is rebuilt; where nothing can be written, the module is compiled for this process alone.
"""

import hashlib
import os
import shutil
import sys
import tempfile
import threading
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import ModuleType

import platformdirs

_lock = threading.Lock()


def cache_folder() -> Path:
    return Path(os.environ.get("PULSEDYN_CACHE") or platformdirs.user_cache_dir("pulsedyn"))


@cache
def _machine() -> str:
    import numba
    from llvmlite import binding

    features = ""
    with suppress(RuntimeError):
        features = binding.get_host_cpu_features().flatten()
    return f"{sys.version} {numba.__version__} {binding.get_host_cpu_name()} {features}"


def load(source: str) -> ModuleType:
    """Run generated `source`, which passes cache=CACHE to what it compiles."""
    name = "pulsedyn_" + hashlib.sha256((_machine() + source).encode()).hexdigest()[:32]
    folder = cache_folder() / name
    with _lock:
        if name in sys.modules:
            return sys.modules[name]
        # Whatever is wrong with the cache, the next way still gives the same module.
        with suppress(Exception):
            if (folder / "checksum").read_text() == _checksum(folder):
                return _run(name, source, folder / "kernel.py")
        with suppress(OSError):
            return _build(name, source, folder)
        return _run(name, source, None)


def _build(name: str, source: str, folder: Path) -> ModuleType:
    folder.parent.mkdir(parents=True, exist_ok=True)
    draft = Path(tempfile.mkdtemp(prefix="draft_", dir=folder.parent))
    try:
        (draft / "kernel.py").write_text(source, encoding="utf-8")
        module = _run(name, source, draft / "kernel.py")
        with suppress(OSError):
            (draft / "checksum").write_text(_checksum(draft))
            _discard_if_damaged(folder)
            draft.rename(folder)
        return module
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _discard_if_damaged(folder: Path) -> None:
    with suppress(OSError, ValueError):
        if (folder / "checksum").read_text() == _checksum(folder):
            return  # Another process got there first.
    if folder.is_file():
        folder.unlink()
    shutil.rmtree(folder, ignore_errors=True)


def _checksum(folder: Path) -> str:
    digest = hashlib.sha256()
    for path in sorted(folder.rglob("*")):
        if path.is_file() and path.name != "checksum":
            digest.update(path.name.encode() + path.read_bytes())
    return digest.hexdigest()


def _run(name: str, source: str, path: Path | None) -> ModuleType:
    module = ModuleType(name)
    module.__dict__.update(CACHE=path is not None, __file__=str(path or name))
    sys.modules[name] = module  # numba looks the module up by name when it loads cached code.
    try:
        exec(compile(source, str(path or name), "exec"), module.__dict__)
    except BaseException:
        del sys.modules[name]
        raise
    return module
