"""report: the model, its derivation, the verdicts and the plots, as one document."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from proofs_check.verification import SAMPLES
from pulsedyn.catalogue import ModelLike, Settings, load
from pulsedyn.commands.results import Tabular
from pulsedyn.commands.verify import verify
from pulsedyn.plots.style import saved
from pulsedyn.reports.content import gather
from pulsedyn.reports.rendering import html_report, latex_report
from symbolic.errors import InputError
from symbolic.files import PathLike, check_target, write_text
from symbolic.model import Names


@dataclass(frozen=True)
class Report(Tabular):
    path: Path
    figures: Sequence[Path]  # written beside a .tex report
    warnings: Sequence[str]

    def as_json(self) -> dict[str, Any]:
        return {"out": str(self.path), "figures": list(map(str, self.figures)), "warnings": list(self.warnings)}

    def rows(self) -> list[tuple[str, str]]:
        return [("wrote", str(path)) for path in (self.path, *self.figures)]


def report(
    model: ModelLike,
    out: PathLike,
    *,
    absent: Names = None,
    solve: Names = None,
    general: bool = False,
    claims: bool = True,
    samples: int = SAMPLES,
    seed: int = 0,
    fragment: bool = False,
    workers: int | None = None,
    progress: bool = False,
    set: Settings = None,
) -> Report:
    r"""Write `out`, a .tex or .html file. `fragment` leaves out the LaTeX preamble, for \input."""
    target = check_target(out, (".tex", ".html"))
    is_latex, paper = target.suffix.lower() == ".tex", load(model)
    if fragment and not is_latex:
        raise InputError("a fragment is LaTeX. End the file's name in .tex.")
    content = gather(load(paper, set), absent, solve, general)
    if claims and paper.as_tables().get("claims"):
        verification = verify(paper, samples=samples, seed=seed, workers=workers, progress=progress, set=set)
        content = replace(content, verification=verification)
    if not is_latex:
        write_text(target, html_report(content))
        return Report(target, (), content.notes)
    stem = re.sub(r"[^A-Za-z0-9-]+", "-", target.stem)  # TeX takes only plain file names everywhere.
    files = {plot.name: f"{stem}-{plot.name}.pdf" for plot in content.plots}
    for plot in content.plots:
        saved(plot.figure, target.with_name(files[plot.name]))
    write_text(target, latex_report(content, files, fragment))
    return Report(target, [target.with_name(name) for name in files.values()], content.notes)
