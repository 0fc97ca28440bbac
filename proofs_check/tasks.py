"""What a worker process does. A job travels as bytes, so that each worker reads the model once."""

import gc
import pickle
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from numeric.orbits.search import QUICK
from proofs_check.claims import Claim, ClaimReader
from proofs_check.judging.judge import judge_claim
from proofs_check.judging.point import Point
from symbolic.model import Model


@dataclass(frozen=True)
class Job:
    paper: bytes
    index: int
    pinned: tuple[tuple[str, str], ...]


@dataclass(frozen=True)
class Sample:
    """The part of a judgement that travels back."""

    meets: bool | None
    premise_margin: float
    holds: bool | None
    margin: float
    reason: str
    refutes: bool
    side: bool | None
    measurable: bool
    seems: bool = False


@lru_cache(maxsize=8)
def _paper(data: bytes) -> Model:
    return pickle.loads(data)


def paper_of(job: Job) -> Model:
    return _paper(job.paper)


@lru_cache(maxsize=128)
def claim_of(job: Job) -> Claim:
    return ClaimReader(_paper(job.paper), job.index, dict(job.pinned)).read()


def on_claim(job: Job, function: Callable[..., Any], *arguments: Any) -> Any:
    return function(claim_of(job), *arguments)


def judge_points(claim: Claim, points: Sequence[Mapping[str, float]], regardless: bool) -> list[Sample]:
    samples = []
    for values in points:
        case = judge_claim(Point(claim, values, QUICK), regardless)
        premise, result = case.premise, case.conclusion
        if result is None:
            samples.append(Sample(premise.truth, premise.margin, None, 0.0, premise.reason, False, None, False))
        else:
            rest = (
                result.truth,
                result.margin,
                result.reason,
                case.is_counterexample,
                result.side,
                bool(result.measure),
                result.seems,
            )
            samples.append(Sample(premise.truth, premise.margin, *rest))
    gc.collect(0)  # A point and its orbits refer to each other, and hold large arrays.
    return samples
