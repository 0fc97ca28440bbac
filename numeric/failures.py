"""Why an integration stopped, in words that name the time and the likely cause."""

import re

from symbolic import limits
from symbolic.errors import InputError, NoAnswer


class IntegrationFailure(NoAnswer):
    def __init__(self, message: str, cause: str = "") -> None:
        """`cause` is the message in a few words, with no numbers, for counting failures by kind."""
        super().__init__(message)
        self.cause = cause


BLOW_UP = "blow-up"


def cause_of(failure: Exception) -> str:
    return getattr(failure, "cause", "") or re.split(r"[;:]|\.(?: |$)", str(failure))[0]


def blow_up(time: float, state: str, size: float) -> IntegrationFailure:
    return IntegrationFailure(
        f"blow-up at t = {time:.9g}: {state} reached {size:.3g} and grows without bound. "
        "Check the signs of the limiting terms, or stop before this time.",
        BLOW_UP,
    )


def not_finite(time: float, state: str, place: str = "the equation") -> IntegrationFailure:
    return IntegrationFailure(
        f"a non-finite value at t = {time:.9g}, in {place} for {state}. "
        "The likely cause is a division by zero, or a logarithm or root of a negative number.",
        "a non-finite value",
    )


def collapse(time: float, step: float) -> IntegrationFailure:
    return IntegrationFailure(
        f"the step collapsed to {step:.2g} at t = {time:.9g}. The model is likely stiff there (rates that differ by "
        "many orders), singular, or switching back and forth. Slow the fastest rate, or set it at its equilibrium.",
        "too stiff, or singular",
    )


def too_long(time: float, step: float) -> IntegrationFailure:
    return IntegrationFailure(
        f"at t = {time:.9g} the step is {step:.2g}, and the rest of the run would take too many steps. Stop earlier.",
        "too many steps",
    )


def check_run_length(until: float, period: float, stops: int) -> None:
    if until / period * stops > limits.STOPS_PER_RUN:
        raise InputError(
            f"a run to t = {until:g} passes {until / period * stops:.3g} pulses, echoes and periods; "
            f"the limit is {limits.STOPS_PER_RUN:,}. Stop earlier."
        )
