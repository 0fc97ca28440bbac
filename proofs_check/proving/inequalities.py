"""Comparisons of numbers, as facts about the region."""

import sympy as sp

from proofs_check.proving.cells import Fact
from proofs_check.proving.region import Region

OPPOSITES = {"<": ">=", "<=": ">", ">": "<=", ">=": "<", "==": "!=", "!=": "=="}


def cases_of(gap: sp.Expr, sign: str) -> list[list[Fact]]:
    """`gap sign 0` holds exactly when all the facts of one of these cases do."""
    if sign == "!=":
        return [[Fact(gap, True)], [Fact(-gap, True)]]
    if sign == "==":
        return [[Fact(gap, False), Fact(-gap, False)]]
    return [[Fact(gap if sign[0] == ">" else -gap, "=" not in sign)]]


def holds(region: Region, gap: sp.Expr, sign: str) -> bool:
    if sign == "==":
        return region.is_zero(gap)
    return any(all(map(region.shows, facts)) for facts in cases_of(gap, sign))
