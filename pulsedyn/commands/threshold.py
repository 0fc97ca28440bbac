"""threshold: whether an invader grows when rare, and the parameter values at which that changes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from numeric.orbits.critical import critical_values, default_interval, precise_critical_value
from numeric.orbits.invasion import Question
from numeric.orbits.search import NEUTRAL, THOROUGH
from numeric.precise.agreement import check_digits, correct_to
from pulsedyn.catalogue import ModelLike, Settings, load
from pulsedyn.commands.orbit import FAMILY
from pulsedyn.commands.results import ANSWERS, Real, Tabular, exact_argument, json_number, shown
from symbolic import limits
from symbolic.codegen.arithmetic import Arithmetic, Number
from symbolic.errors import InputError
from symbolic.model import Model, Names, name_list


@dataclass(frozen=True)
class Threshold(Tabular):
    multiplier: Real | None  # None without a period
    growth_rate: Real
    invades: bool | None  # None if the multiplier is within error of 1
    critical: Mapping[str, Sequence[Real]]
    searched: Mapping[str, tuple[float, float]]
    invader: tuple[str, ...]
    absent: tuple[str, ...]
    resident_stable: bool
    warnings: Sequence[str]
    digits: int | None

    def as_json(self) -> dict[str, Any]:
        number = partial(json_number, digits=self.digits)
        return {
            "multiplier": number(self.multiplier),
            "growth_rate": number(self.growth_rate),
            "invades": self.invades,
            "critical": {name: list(map(number, values)) for name, values in self.critical.items()},
            "searched": {name: list(ends) for name, ends in self.searched.items()},
            "invader": list(self.invader),
            "absent": list(self.absent),
            "resident_stable": self.resident_stable,
            "warnings": list(self.warnings),
        }

    def rows(self) -> list[tuple[str, str]]:
        rows = [] if self.multiplier is None else [("multiplier", shown(self.multiplier, self.digits))]
        rows.append(("growth rate", shown(self.growth_rate, self.digits)))
        rows.append(("invades", ANSWERS[self.invades]))
        for name, values in self.critical.items():
            none = "none from {:g} to {:g}".format(*self.searched[name])
            rows.append((f"critical {name}", ", ".join(shown(value, self.digits) for value in values) or none))
        return rows


def _intervals(model: Model, solve: Names, between: Sequence[Any] | None) -> dict[str, tuple[float, float]]:
    names = [model.parameter_name(name) for name in name_list(solve)]
    if between is None:
        return {name: default_interval(model, name) for name in names}
    if len(names) != 1 or isinstance(between, str) or len(between) != 2:
        raise InputError("between takes two numbers, and goes with one parameter to solve for.")
    low, high = (float(exact_argument(model, end, "between")) for end in between)
    allowed = model.parameters[names[0]].range
    if not low < high or (allowed and not allowed.ends[0] <= low < high <= allowed.ends[1]):
        raise InputError(f"between needs the lower end first{f', and both within {allowed}' if allowed else ''}.")
    inset = 1e-9 * (high - low)
    return {
        names[0]: (
            low + inset * bool(allowed and low not in allowed),
            high - inset * bool(allowed and high not in allowed),
        )
    }


def _critical(
    question: Question, name: str, ends: tuple[float, float], digits: int | None, warnings: list[str]
) -> list[Real]:
    scan = critical_values(question, name, *ends)
    for low, high in scan.gaps:
        warnings.append(
            f"For {name} from about {low:.4g} to {high:.4g} no resident orbit, or no multiplier, was found."
        )
    for found in scan.found:
        if found.invasion.resident_growth > NEUTRAL:
            warnings.append(f"At {name} = {found.value:.6g} the resident orbit is itself unstable.")
    if digits is None or not scan.found:
        return [found.value for found in scan.found]
    return correct_to(
        digits, lambda a: [precise_critical_value(question, name, found, a) for found in scan.found], guard=12
    )


def threshold(
    model: ModelLike,
    invader: Names,
    absent: Names = None,
    *,
    solve: Names = None,
    between: Sequence[Any] | None = None,
    digits: int | None = None,
    set: Settings = None,
) -> Threshold:
    """The growth of `invader`, when rare, on the orbit without it and the `absent` states.

    For each parameter in `solve`, every value in its range, or `between` two numbers, at which that growth is zero.
    """
    loaded = load(model, set)
    check_digits(digits, limits.ORBIT_DIGITS)
    question = Question.of(loaded, loaded.indices(invader), loaded.indices(absent))
    searched = _intervals(loaded, solve, between)
    with np.errstate(all="ignore"):
        invasion = question.ask({}, THOROUGH)
        resident = invasion.resident

        def numbers(arithmetic: Arithmetic) -> list[Number]:
            rate, period = (
                question.precise_rate(resident, arithmetic),
                resident.instance.at_precision(arithmetic).period,
            )
            return [rate] if period is None else [rate, arithmetic.exp(rate * period)]

        finite = np.isfinite(invasion.rate)
        rate, *multiplier = (
            correct_to(digits, numbers) if digits and finite else map(float, numbers(resident.instance.arithmetic))
        )
        warnings = [FAMILY] * (not resident.isolated)
        if invasion.resident_growth > NEUTRAL:
            warnings.append(
                "The resident orbit is itself unstable: the residents do not settle on it, "
                "so this multiplier does not decide whether the invader can establish."
            )
        critical = {name: _critical(question, name, ends, digits, warnings) for name, ends in searched.items()}
    return Threshold(
        multiplier=multiplier[0] if multiplier else None,
        growth_rate=rate,
        invades=None if abs(invasion.per_period) < NEUTRAL else invasion.rate > 0,
        critical=critical,
        searched=searched,
        invader=loaded.system.names_of(question.invader),
        absent=loaded.system.names_of(question.face),
        resident_stable=invasion.resident_growth <= NEUTRAL,
        warnings=warnings,
        digits=digits,
    )
