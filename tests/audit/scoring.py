"""Verdicts beside the truth."""

import time
from collections import Counter
from dataclasses import dataclass

from papers import Paper

import pulsedyn

VERDICTS = ("proved", "supported", "refuted", "undecided", "vacuous", "crashed")
LEAST_SHARE_RIGHT = 0.85


@dataclass(frozen=True)
class Result:
    paper: Paper
    id: str
    verdict: str
    evidence: str
    seconds: float
    witness: str = ""

    @property
    def known(self):
        return self.paper.claims[self.id]

    @property
    def right(self):
        return self.verdict in (("proved", "supported") if self.known.truth else ("refuted",))

    @property
    def unsound(self):
        return self.verdict == ("refuted" if self.known.truth else "proved")


def judged(paper, samples, seed):
    model = paper.model()
    return [_judged(paper, model, claim_id, samples, seed) for claim_id in paper.claims]


def _judged(paper, model, claim_id, samples, seed):
    began = time.perf_counter()
    try:
        verdict = pulsedyn.verify(model, claim_id, samples=samples, seed=seed, workers=1)[claim_id]
    except Exception as error:  # One claim must not cost the verdicts of the others.
        return Result(paper, claim_id, "crashed", f"{type(error).__name__}: {error}", time.perf_counter() - began)
    values = {**(verdict.witness or {}), **{f"{name}(0)": start for name, start in (verdict.initial or {}).items()}}
    return Result(paper, claim_id, verdict.verdict, verdict.evidence, time.perf_counter() - began, _listed(values))


def share_right(results):
    return sum(result.right for result in results) / len(results)


def passes(results):
    return not any(result.unsound for result in results) and share_right(results) >= LEAST_SHARE_RIGHT


def table(results):
    """In Markdown, as the docs show it."""
    groups = {"all": results}
    for result in sorted(results, key=lambda result: result.paper.family):
        groups.setdefault(result.paper.family, []).append(result)
    rows = [("family", "truth", "claims", *VERDICTS, "right")]
    for family, members in groups.items():
        for truth in (True, False):
            if alike := [result for result in members if result.known.truth == truth]:
                counts = Counter(result.verdict for result in alike)
                figures = (len(alike), *(counts[verdict] for verdict in VERDICTS), f"{share_right(alike):.0%}")
                rows.append((family, str(truth).lower(), *map(str, figures)))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    rows.insert(1, ["-" * width for width in widths])
    return "\n".join(f"| {' | '.join(map(str.ljust, row, widths))} |" for row in rows)


def described(result):
    """All that is needed to write the model file and meet the verdict again."""
    known, tables = result.known, result.paper.tables
    facts = {
        "claim": known.claim,
        "assume": "; ".join(known.assume),
        "absent": ", ".join(known.absent),
        "let": _listed(result.paper.let),
        "reason": f"{known.why} ({known.origin})",
        "fails where": known.fails_where,
        "equations": _listed({f"{state}'": rate for state, rate in tables["equations"].items()}),
        "period": tables.get("period"),
        "pulses": "; ".join(f"at {pulse['at']}: {_listed(pulse['set'])}" for pulse in tables.get("pulses", [])),
        "values": _listed({name: entry["value"] for name, entry in tables["parameters"].items()}),
        "initial": _listed(tables["initial"]),
        "search": _listed(tables["search"] | {name: list(ends) for name, ends in known.starts.items()}),
        "evidence": result.evidence,
        "witness": result.witness,
    }
    return "\n".join([headline(result), *(f"  {label:<12}{text}" for label, text in facts.items() if text)])


def headline(result):
    return f"{result.id}: {str(result.known.truth).lower()}, but {result.verdict}"


def _listed(values):
    return ", ".join(f"{name} = {value}" for name, value in values.items())
