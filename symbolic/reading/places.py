"""Where in a model an error is."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from symbolic.errors import InputError
from symbolic.reading.names import tidy

KeyPath = tuple[str | int, ...]


class PlacedError(InputError):
    """An error whose message already names its place."""

    cause = ""  # the start of the message, without the place


def folded(path: KeyPath) -> KeyPath:
    """Section names match in any case."""
    return tuple(tidy(key).lower() if isinstance(key, str) else key for key in path)


@dataclass(frozen=True)
class Places:
    origin: str = "model"
    lines: dict[KeyPath, int] = field(default_factory=dict)
    root: KeyPath = ()  # the table that paths start from, for a system inside a file

    def describe(self, path: KeyPath) -> str:
        key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in self.root + path)
        line = self._line(self.root + path)
        return ", ".join(filter(None, [self.origin, f"line {line}" if line else "", key.lstrip(".")]))

    def _line(self, path: KeyPath) -> int | None:
        for end in range(len(path), 0, -1):
            if line := self.lines.get(path[:end]) or self.lines.get(folded(path[:end])):
                return line
        return None

    def alias(self, path: KeyPath, written: KeyPath) -> None:
        """Let the key x find the line on which it was written as dx/dt."""
        if line := self._line(written):
            self.lines[path] = line

    def error(self, path: KeyPath, message: str) -> PlacedError:
        error = PlacedError(f"{self.describe(path)}: {message}")
        error.cause = re.split(r"[;:(]|\.(?: |$)", message)[0].strip()
        return error

    @contextmanager
    def at(self, *path: str | int) -> Iterator[None]:
        """Give the place to any input error raised inside."""
        try:
            yield
        except PlacedError:
            raise
        except InputError as error:
            raise self.error(path, str(error)) from None
        except RecursionError:
            raise self.error(path, "the expression nests too deeply. Simplify it.") from None
