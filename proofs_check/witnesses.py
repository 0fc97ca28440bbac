"""Shrink a counterexample to short decimals, and confirm it at high precision."""

import math
from collections.abc import Callable, Iterator, Mapping

import mpmath
import numpy as np

from numeric.instance import Instance
from numeric.orbits.search import QUICK, THOROUGH
from proofs_check.box import Side
from proofs_check.claims import Claim
from proofs_check.judging.judge import Case, judge_claim
from proofs_check.judging.point import Point
from proofs_check.verdicts import Agreement, Witness
from symbolic.budget import OutOfTime, within
from symbolic.codegen.arithmetic import precision, to_mpmath
from symbolic.errors import InputError, NoAnswer

DIGITS = 30
SECONDS = 25


def usual_values(claim: Claim) -> dict[str, float]:
    instance = Instance(claim.model)
    starts = zip(claim.model.states, instance.initial(missing=1.0).tolist(), strict=True)
    return dict(zip(claim.model.parameters, instance.values.tolist(), strict=True)) | dict(starts)


def _simpler(side: Side, value: float, usual: float) -> Iterator[float]:
    options = [usual, *(float(f"{value:.{digits}g}") for digits in range(1, 12))]
    return (option for option in dict.fromkeys(options) if side.low <= option <= side.high)


def shrunk(claim: Claim, values: Mapping[str, float], accept: Callable[[Case], bool]) -> dict[str, float]:
    """Move each value to the file's own, or to the fewest digits, as long as `accept` still holds."""
    usual, values = usual_values(claim), dict(values)
    for side in claim.box.sides:
        for option in _simpler(side, values[side.name], usual[side.name]):
            if option == values[side.name] or accept(judge_claim(Point(claim, values | {side.name: option}, QUICK))):
                values[side.name] = option
                break
    return values


def _exact_texts(claim: Claim, values: Mapping[str, float]) -> dict[str, str]:
    """Shortest decimals; a value that is the file's own keeps its exact form, such as 1/3."""
    exact = {name: entry["value"] for name, entry in claim.model.as_tables().get("parameters", {}).items()}
    parameters = claim.model.parameters
    return {n: exact[n] if n in exact and parameters[n].double == v else f"{v:.12g}" for n, v in values.items()}


def _exact_point(claim: Claim, values: Mapping[str, float]) -> Point:
    return Point(claim, {}, THOROUGH, claim.model.with_values(_exact_texts(claim, values)))


def confirmed(claim: Claim, values: Mapping[str, float]) -> Witness | None:
    """Judge afresh, from exact decimals and with a thorough search, then repeat the argument at 30 digits."""

    def clearly(case: Case) -> bool:
        return case.is_counterexample and case.conclusion is not None and case.conclusion.margin <= floor

    first = judge_claim(Point(claim, values, QUICK))
    floor = max(first.conclusion.margin, -1e-3) / 2 if first.conclusion else 0.0
    values = shrunk(claim, values, clearly)

    def check() -> Witness | None:
        point = _exact_point(claim, values)
        case = judge_claim(point)
        if not case.is_counterexample or case.conclusion is None:
            return None
        with precision(DIGITS) as arithmetic:
            if not all(part.confirm and part.confirm(arithmetic) for part in (case.premise, case.conclusion)):
                return None
        return _witness(point, values, case)

    try:
        return within(SECONDS, check)
    except OutOfTime:
        raise
    except (NoAnswer, InputError, np.linalg.LinAlgError):
        return None


def _witness(point: Point, values: Mapping[str, float], case: Case) -> Witness:
    claim, conclusion = point.claim, case.conclusion
    assert conclusion is not None
    names, usual = claim.model.parameters, usual_values(claim)
    with_start = conclusion.uses_start or claim.chosen_starts
    pinned = _exact_texts(claim, {name: value for name, value in values.items() if name in names or with_start})
    numbers = dict(zip(names, point.instance.values.tolist(), strict=True))
    settings = {name: text for name, text in pinned.items() if values[name] != usual[name]}
    settings |= {symbol.name: repr(numbers[symbol.name]) for symbol in claim.ties}
    if with_start:
        starts = dict(zip(claim.model.states, point.instance.initial(missing=1.0).tolist(), strict=True))
        followers = {name: f"{starts[name]:.14g}" for name in claim.levels.followers}
        pinned, settings = pinned | followers, settings | followers
    if conclusion.command[:1] == ("simulate",):
        settings |= {claim.model.states[index]: "0" for index in claim.face}
    initial = dict(zip(claim.model.states, point.start().tolist(), strict=True)) if with_start else {}
    return Witness(numbers, initial, {**claim.fixed, **settings}, pinned, conclusion.reason, conclusion.command)


def agreement(claim: Claim, values: Mapping[str, float]) -> Agreement | None:
    """The claimed value and the computed one, near `values`."""

    def measure() -> Agreement | None:
        short = shrunk(claim, values, lambda case: bool(case.conclusion and case.conclusion.truth))
        conclusion = judge_claim(_exact_point(claim, short)).conclusion
        if conclusion is None or conclusion.measure is None:
            return None
        with precision(DIGITS + 8) as arithmetic:
            label, *pair = conclusion.measure(arithmetic)
            most = 15 if any(isinstance(value, float) for value in pair) else DIGITS
            claimed, computed = map(to_mpmath, pair)
            gap = float(abs(pair[0] - pair[1]) / (abs(pair[0]) or 1))
            digits = max(0, min(most, math.floor(-math.log10(gap)))) if 0 < gap < math.inf else most * (gap == 0)
            at = {name: value for name, value in short.items() if name in claim.model.parameters}
            return Agreement(label, mpmath.nstr(claimed, most), mpmath.nstr(computed, most), digits, at)

    try:
        return within(SECONDS, measure)
    except (NoAnswer, InputError, np.linalg.LinAlgError):
        return None
