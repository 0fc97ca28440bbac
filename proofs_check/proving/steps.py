"""What every argument shares: how it gives up, and how its steps join."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import TypeVar

from proofs_check.verdicts import Proof

Result = TypeVar("Result")


class NotShown(Exception):
    """The argument does not apply. That says nothing about the claim."""


def require(shown: object) -> None:
    if not shown:
        raise NotShown


def attempt(argument: Callable[..., Result], *arguments: object) -> Result | None:
    try:
        return argument(*arguments)
    except NotShown:
        return None


def step(method: str, *lines: str) -> Proof:
    return Proof(method, (), lines)


def in_case(case: str, proof: Proof) -> Proof:
    """One entry for the whole case, so that joining drops none of its lines as a repetition."""
    return replace(proof, argument=(" ".join([f"Where {case}:", *proof.argument]),))


def joined(proofs: Iterable[Proof]) -> Proof:
    """A step that only prepares others has no method of its own."""
    proofs = list(proofs)
    methods = dict.fromkeys(method for proof in proofs for method in proof.method.split(" and ") if method)
    conditions = dict.fromkeys(condition for proof in proofs for condition in proof.conditions)
    lines = dict.fromkeys(line for proof in proofs for line in proof.argument)
    return Proof(" and ".join(methods), tuple(conditions), tuple(lines))
