"""What all figures share. They are plain Figure objects: nothing here touches pyplot or its settings."""

import io
from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec

import matplotlib
from matplotlib.figure import Figure
from matplotlib.mathtext import MathTextParser

from pulsedyn.plots import PICTURE_SUFFIXES
from symbolic.files import PathLike, check_target, replacing
from symbolic.model import Model
from symbolic.printing.latex import Style

# Okabe and Ito's colours, which stay apart for colour-blind readers.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_SETTINGS: Any = {
    "font.family": "serif",
    "font.serif": ["STIXGeneral", "DejaVu Serif"],
    "mathtext.fontset": "stix",
    "font.size": 11,
    "axes.labelsize": 12,
    "axes.linewidth": 0.7,
    "legend.fontsize": 10,
    "lines.linewidth": 1.2,
    "hatch.linewidth": 0.4,
    "pdf.fonttype": 42,
    "svg.hashsalt": "pulsedyn",
    "agg.path.chunksize": 10_000,
}
Arguments = ParamSpec("Arguments")


class PaperFigure(Figure):
    def savefig(self, *arguments: Any, **options: Any) -> None:
        with matplotlib.rc_context(_SETTINGS):
            super().savefig(*arguments, **{"dpi": 200, **options})

    def rendered(self, kind: str) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format=kind)
        return buffer.getvalue()

    def _repr_png_(self) -> bytes:
        return self.rendered("png")


def styled(draw: Callable[Arguments, PaperFigure]) -> Callable[Arguments, PaperFigure]:
    @wraps(draw)
    def inner(*arguments: Arguments.args, **options: Arguments.kwargs) -> PaperFigure:
        with matplotlib.rc_context(_SETTINGS):
            return draw(*arguments, **options)

    return inner


def blank(height: float, width: float = 6.0) -> PaperFigure:
    return PaperFigure(figsize=(width, height), layout="constrained")


def math_label(latex: str, fallback: str) -> str:
    """Mathematics if matplotlib can set it, and else plain text."""
    latex = latex.replace(r"\left", "").replace(r"\right", "").replace(r"\le ", r"\leq ").replace(r"\ge ", r"\geq ")
    try:
        MathTextParser("path").parse(f"${latex}$")
    except ValueError:
        return fallback.replace("$", r"\$")
    return f"${latex}$"


def label(model: Model, name: str) -> str:
    return math_label(Style(model).symbol(name), name)


def saved(figure: Figure, path: PathLike | None) -> Figure:
    if path is not None:
        target = check_target(path, PICTURE_SUFFIXES)
        with replacing(target) as draft:
            figure.savefig(draft, format=target.suffix[1:].lower())
    return figure
