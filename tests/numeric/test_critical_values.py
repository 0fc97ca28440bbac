"""Critical values are roots, on every resident, and mean something."""

import math

import numpy as np
import pytest
from helpers import close, pulsed

import pulsedyn
from pulsedyn import Model

BUDWORM = Model(
    {"x": "r*x*(1 - x/10) - x^2/(1 + x^2) - x*y", "y": "y*(x - c)"}, {"r": 0.5, "c": 6}, initial={"x": 0.1, "y": 0.1}
)


def growth_at(size):
    """The r at which the resident has an equilibrium of this size."""
    return size / (1 + size**2) / (1 - size / 10)


def test_a_short_period_is_no_root():
    equations = {"x": "x*(1 - x)", "y": "y*(0.0005*x - y)"}
    model = pulsed(equations, {"T": {"value": 1, "range": "(0, 10)"}}, {"x": "x*exp(-0.1*T)"})
    assert pulsedyn.threshold(model, "y", solve="T").critical == {"T": []}


def test_a_jump_or_a_pole_is_no_root_however_slow_the_rates():
    model = Model({"x": "1 - x", "y": "1e-8*y*(piecewise(x, a > 2, -x) + 0.01/(a - 5)^3)"}, {"a": 1})
    assert pulsedyn.threshold(model, "y", solve="a").critical["a"] == close([5 - 0.01 ** (1 / 3)])


def test_a_root_at_a_closed_end_of_the_range():
    model = Model({"x": "1 - x", "y": "a*x*y"}, {"a": {"value": 1, "range": "[0, 2]"}})
    assert pulsedyn.threshold(model, "y", solve="a").critical == {"a": [0]}


def test_thresholds_on_each_of_two_residents():
    result = pulsedyn.threshold(BUDWORM, "y", solve="r")
    low, high = (4 + sign * math.sqrt(11) for sign in (-1, 1))
    assert [each.growth_rate for each in result.residents] == close([low - 6, high - 6])
    assert [each.critical["r"] for each in result.residents] == [[], close([growth_at(6)])]
    assert result.critical["r"] == close([0.4054054054054])
    assert "2 stable orbits" in result.warnings[0]
    assert "another stable orbit" in pulsedyn.orbit(BUDWORM, "y").warnings[0]


@pytest.mark.parametrize("r", [0.2, 0.5, 3])
@pytest.mark.parametrize(("c", "found"), [(0.6, True), (1.13, True), (3, False), (4.79, True)])
def test_roots_beside_a_fold_are_found_from_anywhere_and_those_on_the_saddle_are_not(r, c, found):
    assert pulsedyn.threshold(BUDWORM, "y", solve="r", set={"r": r, "c": c}).critical["r"] == close(
        [growth_at(c)] * found
    )


def test_a_sweep_counts_the_residents_and_does_not_depend_on_its_direction():
    values = np.linspace(0.3, 0.7, 150)
    up, down = (pulsedyn.sweep(BUDWORM, {"r": axis}, invader="y", workers=1) for axis in (values, values[::-1]))
    assert up["growth_rate"].values == close(down["growth_rate"].values[::-1])
    assert (up["stable_residents"].values == 1 + ((values > 0.38397) & (values < 0.55953))).all()


def test_derive_takes_the_stable_one_of_two_equilibria_and_says_so():
    derived = pulsedyn.derive(Model({"x": "x*(a - x)*(x - 0.2)", "y": "y*(x - 0.5)"}, {"a": 1}), "y")
    assert derived["growth_rate.y"].value == close(0.5)
    assert any("2 positive orbits of x" in note for note in derived.notes)


def test_a_share_above_one_is_no_threshold():
    model = pulsed({"y": "y*(1 - y)"}, {"p": 0.3}, {"y": "(1 - p)*y"})
    result = pulsedyn.threshold(model, "y", solve="p")
    assert result.critical["p"] == close([1 - 1 / math.e])
    assert "turns negative" in result.warnings[-1]
    harvest = pulsed({"x": "1 - x", "y": "y*(x - d)"}, {"p": 0.3, "d": 0.1}, {"x": "(1 - p)*x"})
    formula = pulsedyn.derive(harvest, "y", solve="p")["sharp.p"]
    assert formula.value > 1
    assert "takes more of x" in formula.caveat


def test_meaningless_formulas_are_marked():
    derived = pulsedyn.derive("song-li-li", "y1,y2", solve="delta", set={"alpha": 1.2}).as_json()
    for key in ("comparison.y2", "bound.delta"):
        assert any(note.startswith(f"At these values {key}") for note in derived["notes"])
        assert derived["formulas"][key]["caveat"]
    assert derived["formulas"]["exists.delta"]["caveat"] is None


def test_a_formula_lists_signs_that_cancel_from_it_and_skipped_faces_are_named():
    model = pulsed({"x": "r*x - b*x^2", "y": "y*(-d - x)"}, {"r": 1, "b": 2, "d": 1, "p": 0.3}, {"x": "(1 - p)*x"})
    formula = pulsedyn.derive(model, "y", solve="p")["exists.p"]
    assert "b" not in formula.text
    assert "b > 0" in map(str, formula.assumptions)
    notes = " ".join(pulsedyn.derive(model).notes)
    assert "with x, y absent" in notes
    assert "no orbit with just x absent" in notes
