import subprocess
import sys
from functools import cache
from math import prod

import numpy as np
import pytest
from helpers import close
from scipy.integrate import DOP853

from numeric.compiled.tableau import E3, E5, END, STAGES, A, C, D

WEIGHTS = A[END]


@cache
def trees(order):
    """The rooted trees with `order` nodes. A tree is the sorted tuple of its subtrees."""
    if order == 1:
        return {()}
    return {
        tuple(sorted((*rest, branch)))
        for size in range(1, order)
        for branch in trees(size)
        for rest in trees(order - size)
    }


def nodes(tree):
    return 1 + sum(map(nodes, tree))


def density(tree):
    return nodes(tree) * prod(map(density, tree))


def stage_weights(tree):
    return prod((A @ stage_weights(branch) for branch in tree), start=np.ones(STAGES))


def order_of(weights, share=1.0):
    """The highest order up to which Butcher's conditions hold, for a value at this share of the step."""
    order = 1
    while all(weights @ stage_weights(t) == close(share**order / density(t), 0, 1e-12) for t in trees(order)):
        order += 1
    return order - 1


def test_orders_of_the_step_and_of_its_error_estimates():
    assert [len(trees(order)) for order in range(1, 9)] == [1, 1, 2, 4, 9, 20, 48, 115]
    assert A.sum(axis=1) == close(C, abs=1e-14)
    assert not np.triu(A).any()
    assert order_of(WEIGHTS) == 8
    assert [order_of(WEIGHTS - np.pad(error, (0, STAGES - len(error)))) for error in (E5, E3)] == [5, 3]


@pytest.mark.parametrize("share", [0.25, 0.5, 0.8])
def test_order_of_the_dense_output(share):
    first, last = np.eye(STAGES)[[0, END]]
    coefficients = [WEIGHTS, first - WEIGHTS, 2 * WEIGHTS - first - last, *D]
    factors = np.cumprod([1 - share if index % 2 else share for index in range(len(coefficients))])
    assert order_of(factors @ coefficients, share) == 7


def test_the_numbers_are_those_of_scipy():
    pairs = [
        (A[:END, :END], DOP853.A),
        (WEIGHTS[:END], DOP853.B),
        (A[END + 1 :], DOP853.A_EXTRA),
        (C, [*DOP853.C, 1, *DOP853.C_EXTRA]),
        (E3, DOP853.E3),
        (E5, DOP853.E5),
        (D, DOP853.D),
    ]
    for ours, theirs in pairs:
        np.testing.assert_array_equal(ours, theirs)


def test_the_table_needs_nothing_of_scipy():
    code = "import sys, numeric.compiled.tableau; print('scipy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"
