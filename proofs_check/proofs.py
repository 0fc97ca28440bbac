"""Proofs for every parameter value in a claim's box that meets its hypotheses. Sampling never proves."""

from dataclasses import replace

from sympy.polys.polyerrors import BasePolynomialError

from proofs_check.claims import Claim
from proofs_check.proving.logic import under_hypotheses
from proofs_check.proving.region import region_of
from proofs_check.proving.situation import Situation
from proofs_check.proving.steps import NotShown
from proofs_check.verdicts import Proof
from symbolic.budget import OutOfTime, within
from symbolic.closed_forms.polynomials import TooLarge
from symbolic.errors import NoAnswer

SECONDS = 20


def prove(claim: Claim) -> Proof | None:
    """None if no argument here applies.

    Raises OutOfTime if that was not found out.
    """
    try:
        return within(SECONDS, lambda: _prove(claim))
    except OutOfTime:
        raise
    except (NotShown, NoAnswer, TooLarge, BasePolynomialError, NotImplementedError, RecursionError):
        return None


def _prove(claim: Claim) -> Proof | None:
    proof = under_hypotheses(Situation(claim, region_of(claim)), list(claim.hypotheses), claim.conclusion)
    # With no argument at all, the hypotheses hold nowhere, and that is for the search to report.
    return replace(proof, method=proof.method or "cases") if proof.argument else None
