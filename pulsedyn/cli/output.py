"""What the terminal shows. Users' text is never read as markup, and its control characters are dropped."""

import json
import re
import sys
from collections import Counter
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pulsedyn.commands.verify import Verification

_COLOURS = {
    "proved": "bold green",
    "supported": "green",
    "refuted": "bold red",
    "vacuous": "yellow",
    "undecided": "yellow",
}


def plain(text: object) -> str:
    return re.sub("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]", " ", str(text))


def complain(kind: str, message: object) -> None:
    print(f"{kind}: {plain(message)}", file=sys.stderr)


def print_json(data: Any) -> None:
    print(json.dumps(data, indent=2, allow_nan=False))


def show(result: Any, as_json: bool) -> None:
    if as_json:
        print_json(result.as_json())
    else:
        print(plain(result))
    for warning in getattr(result, "warnings", ()):
        complain("warning", warning)


def show_verdicts(verification: "Verification", everything: bool) -> None:
    """A table of all claims, then the case against each refuted or suspect one."""
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    from pulsedyn.commands.verify import details

    console = Console(highlight=False, width=None if sys.stdout.isatty() else 240)
    table = Table("claim", "verdict", "evidence", box=None, pad_edge=False, header_style="bold")
    for column in table.columns[:2]:
        column.no_wrap = True
    for verdict in verification:
        share = f"; covers {verdict.conservativeness.share:.0%}" if verdict.conservativeness else ""
        table.add_row(
            Text(plain(verdict.id)),
            Text(verdict.verdict, _COLOURS[verdict.verdict]),
            Text(plain(verdict.evidence) + share),
        )
    with console.capture() as capture:
        console.print(table)
    print("\n".join(line.rstrip() for line in capture.get().splitlines()))
    for verdict in (verdict for verdict in verification if everything or verdict.reproduce):
        console.print(
            Text("\n" + plain(f"{verdict.id}: {verdict.statement or verdict.verdict}"), "bold"), soft_wrap=True
        )
        lines = [("reason", verdict.evidence)] * (verdict.verdict == "refuted") + details(verdict)
        for label, text in lines:
            print(f"  {label:<9}  {plain(text)}")  # Unwrapped, so that a command can be copied.
    counts: Counter[str] = Counter(verdict.verdict for verdict in verification)
    print("\n" + ", ".join(f"{counts[name]} {name}" for name in _COLOURS if counts[name]))
