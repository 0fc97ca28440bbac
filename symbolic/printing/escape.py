"""Users' text as LaTeX text: nothing in it acts as a command, and pdflatex can set all of it."""

import re
import unicodedata

from symbolic.reading.names import GREEK

_SPECIAL = {sign: "\\" + sign for sign in "#$%&_{}"} | {
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\textquotedbl{}",
    "`": r"\textasciigrave{}",
    "[": "{[}",
    "]": "{]}",
    "-": "-{}",
    "*": "{*}",
}
_SIGNS = {"≤": "le", "≥": "ge", "≠": "ne", "×": "times", "·": "cdot", "∞": "infty", "→": "to", "±": "pm", "≈": "approx"}
_PUNCTUATION = {"–": "--", "—": "---", "−": "$-$", "‘": "`", "’": "'", "“": "``", "”": "''", "…": r"\dots{}"}
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327", "`'^~=u.\"rHvc", strict=True))
_LETTERS = {"ß": "ss", "ø": "o", "Ø": "O", "æ": "ae", "Æ": "AE", "ł": "l", "Ł": "L", "œ": "oe", "ı": "i"}
_CAPITALS = "ΓΔΘΛΞΠΣΥΦΨΩ"


def _character(sign: str) -> str:
    if sign.isspace() or unicodedata.category(sign).startswith("C"):
        return " "
    if sign.isascii():
        return _SPECIAL.get(sign, sign)
    if sign in _SIGNS or sign in _CAPITALS or (sign in GREEK and sign.islower() and sign != "ο"):
        return rf"\ensuremath{{\{_SIGNS.get(sign) or GREEK[sign]}}}"
    if sign in _PUNCTUATION or sign in _LETTERS:
        return _PUNCTUATION.get(sign) or rf"\{_LETTERS[sign]}{{}}"
    base, *marks = unicodedata.normalize("NFKD", sign)
    if base.isascii() and len(marks) == 1 and marks[0] in _ACCENTS:
        return rf"\{_ACCENTS[marks[0]]}{{{base}}}"
    if base != sign and not marks:
        return _character(base)
    return f"{{[}}U+{ord(sign):04X}{{]}}"


def escape_latex(text: str) -> str:
    def word(match: re.Match[str]) -> str:
        joint = r"\allowbreak{}" if len(match[0]) > 24 else ""  # A long formula or address may break anywhere.
        return joint.join(map(_character, match[0]))

    return re.sub(r"\S+|\s", word, unicodedata.normalize("NFC", text)).replace("-{} ", "- ")
