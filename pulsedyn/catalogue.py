"""The bundled models, model files, and the starter file."""

import os
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import proofs_check
from symbolic.errors import InputError
from symbolic.files import PathLike, check_target, write_text
from symbolic.model import Model
from symbolic.reading import names
from symbolic.reading.model_file import read_model

ModelLike = Model | PathLike
Settings = Mapping[Any, Any] | None
_HERE = Path(__file__).parent


@dataclass(frozen=True)
class Bundled:
    name: str
    title: str
    source: str
    claims: int
    path: Path


def _bundled() -> dict[str, Path]:
    folders = (Path(proofs_check.__file__).parent / "papers", _HERE / "models")
    return {path.stem: path for folder in folders for path in sorted(folder.glob("*.toml"))}


def list_models() -> list[Bundled]:
    """The models that come with pulsedyn."""
    files = {name: (path, tomllib.loads(path.read_text(encoding="utf-8"))) for name, path in _bundled().items()}
    return [
        Bundled(n, t["name"], t.get("source", ""), len(t.get("claims", [])), path) for n, (path, t) in files.items()
    ]


def load(model: ModelLike, set: Settings = None) -> Model:
    """A model from a path or a bundled name. MODEL::NAME picks [systems.NAME] of that file.

    `set` changes parameter values, or initial values by the name of their state.
    """
    if set is not None and not isinstance(set, Mapping):
        raise InputError('set takes a dictionary, such as {"delta": 0.5}.')
    return (model if isinstance(model, Model) else _read(model)).with_values(set)


def _read(given: PathLike) -> Model:
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"a model is a path, a bundled name or a Model, not {type(given).__name__}.")
    text, bundled = os.fspath(given), _bundled()
    path = os.path.expanduser(text)
    if os.path.exists(path) and not (text in bundled and os.path.isdir(path)):
        return read_model(Path(path), text)
    if text in bundled:
        return read_model(bundled[text], text)
    if "::" in text:
        file, _, system = text.rpartition("::")
        return _read(file).auxiliary(system)
    if os.path.isfile(path + ".toml"):
        raise InputError(f"{text}: there is no such file. Did you mean {text}.toml?")
    near = names.suggestion(Path(text).stem, bundled)
    hint = f" {near}" if near.startswith("Did") else ""
    raise InputError(
        f"{text[:200]}: there is no such file or bundled model.{hint} `pulsedyn list` shows the bundled ones."
    )


def new(path: PathLike) -> Path:
    """Write a commented starter model. An existing file is never replaced."""
    target = check_target(path)
    if os.path.lexists(target):
        raise InputError(f"{target} already exists. Choose another name.")
    write_text(target, (_HERE / "templates" / "starter.toml").read_text(encoding="utf-8"))
    return target
