"""Names as people spell them: δ for delta, y₂ for y2."""

import difflib
import re
import unicodedata
from collections.abc import Collection, Iterable

from symbolic.errors import InputError

_GREEK_WORDS = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho "
    "sigma tau upsilon phi chi psi omega"
)
GREEK = dict(zip("αβγδεζηθικλμνξοπρστυφχψω", _GREEK_WORDS.split(), strict=True))
GREEK |= {letter.upper(): word.capitalize() for letter, word in GREEK.items()}
INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200c\u200d\u2060\ufeff\u00ad\u200e\u200f"))
NAME = re.compile(r"[^\W\d]\w*")


def tidy(name: str) -> str:
    """Fold subscript digits, mathematical italics and invisible characters."""
    return unicodedata.normalize("NFKC", name.translate(INVISIBLE)).strip()


def spelled_out(name: str) -> str:
    """The form in which two spellings of one name are equal."""
    return re.sub(r"_(?=\d)", "", "".join(GREEK.get(letter, letter) for letter in name))


def find(name: str, declared: Collection[str]) -> str | None:
    """The declared name that `name` spells, if there is just one."""
    name = tidy(name)
    if name in declared:
        return name
    spelling = spelled_out(name)
    matches = [other for other in declared if spelled_out(other) == spelling]
    return matches[0] if len(matches) == 1 else None


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence that names the nearest of `known`, or lists them."""
    options = list(known)
    lowered = {option.lower(): option for option in options}
    near = difflib.get_close_matches(name[:100].lower(), lowered, n=1, cutoff=0.5)
    if near:
        return f"Did you mean {lowered[near[0]]}?"
    if not options:
        return "There are none."
    return f"Choose from {', '.join(options[:30])}{', ...' if len(options) > 30 else ''}."


def resolve(name: str, declared: Collection[str], kind: str) -> str:
    found = find(name, declared)
    if found is None:
        raise InputError(f"{name!r} is not {kind}. {suggestion(name, declared)}")
    return found


def as_product(name: str, declared: Collection[str]) -> list[str] | None:
    """Declared names that, run together, give `name`: βSI is beta, S, I."""
    splits: dict[int, list[str]] = {0: []}
    for end in range(1, min(len(name), 24) + 1):
        for start in list(splits):
            part = find(name[start:end], declared)
            if part and end not in splits:
                splits[end] = [*splits[start], part]
    return splits.get(len(name))
