"""Output files that appear whole or not at all."""

import os
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from symbolic.errors import InputError

PathLike = str | os.PathLike[str]


def check_target(path: PathLike, suffixes: Sequence[str] = ()) -> Path:
    """Refuse an output path before any time is spent on what should go there."""
    target = Path(path).expanduser()
    if suffixes and target.suffix.lower() not in suffixes:
        raise InputError(f"{target}: cannot tell the format from this name. End it in {' or '.join(suffixes)}.")
    if os.path.isdir(target):
        raise InputError(f"{target} is a folder. Give the name of a file.")
    if not os.path.isdir(target.parent):
        raise InputError(f"{target}: the folder {target.parent} does not exist. Create it, or choose another path.")
    return target


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a temporary path beside `path`, and move it into place if the block succeeds."""
    target = check_target(path)
    if os.path.exists(target) and not os.path.isfile(target):
        yield target  # A pipe or a device must be written to, not replaced.
        return
    target = Path(os.path.realpath(target))
    draft = target.with_name(f".{uuid.uuid4().hex[:12]}.draft{target.suffix}")
    try:
        yield draft
        os.replace(draft, target)
    except OSError as error:
        raise InputError(f"{path}: cannot write ({error.strerror or error}). Choose another path.") from None
    finally:
        if os.path.exists(draft):
            draft.unlink()


def write_text(path: PathLike, text: str) -> None:
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8")
