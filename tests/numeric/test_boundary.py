"""Invaders whose equations have a kink or 0/0 at zero."""

import math

import mpmath
import pytest
from helpers import close, digits_shared, pulsed, share

import pulsedyn
from numeric.orbits import floquet
from pulsedyn import Model, NoAnswer

HARVEST = pulsed({"N": "r*N*(1 - N/5)"}, {"r": 1, "E": share(0.3)}, {"N": "max(N - E*N, 0)"})
STERILE = pulsed(
    {"w": "(a*w/(w + g) - mu - xi*(w + g))*w"},
    {"a": 2, "mu": 0.5, "xi": 0.1, "c": 3, "Tbar": 1, "T": 1.2},
    definitions={"g": "piecewise(c, mod(t, T) < Tbar, 0)"},
)


@pytest.mark.parametrize(
    ("model", "invader", "parameter", "multiplier", "critical"),
    [(HARVEST, "N", "E", 0.7 * math.e, 1 - 1 / math.e), (STERILE, "w", "T", math.exp(-0.5), 2.3 / 1.5)],
    ids=["clipped harvest", "sterile males"],
)
def test_the_limit_from_inside_in_every_command(model, invader, parameter, multiplier, critical):
    result = pulsedyn.threshold(model, invader, solve=parameter)
    assert (result.multiplier, *result.critical[parameter]) == close([multiplier, critical])
    assert float(pulsedyn.threshold(model, invader, digits=20).multiplier) == close(multiplier, 1e-14)
    assert pulsedyn.orbit(model, invader).multipliers == close([multiplier])
    derived = pulsedyn.derive(model, invader, solve=parameter)
    assert [derived[key].value for key in (f"multiplier.{invader}", f"sharp.{parameter}")] == close(
        [multiplier, critical]
    )
    assert pulsedyn.sweep(model, {parameter: [critical]}, invader=invader)["multiplier"].item() == close(1)


@pytest.mark.parametrize(
    ("rate", "expected"),
    [
        ("max(0, b*y*(1 - y)) - y", 1),
        ("min(b*y, Q) - y", 1),
        ("b*y - max(y - Q, 0) - y", 1),
        ("b*y - max(y - zero, 0)", 1),
        ("b*y^2/(zero + y) - y", 1),
        ("abs(y^2 - b*y) - y", 1),
        ("max(0, 1 - exp(-b*y)) - y", 1),
        ("piecewise(b*x*y/(x + y), y > 0, 0) - y", 1),
        ("b*y*(1 - exp(-x/y)) - y", 1),
        ("max(0, y^2/(1 + y^2)) - y", -1),
        ("max(0, b*y(t - 1)*exp(-y(t - 1))) - y", float(mpmath.lambertw(2 * math.e).real) - 1),
    ],
)
def test_slopes_at_zero(rate, expected):
    model = Model({"x": "1 - x", "y": rate}, {"b": 2, "Q": 3, "zero": 0})
    assert pulsedyn.threshold(model, "y").growth_rate == close(expected)


def test_a_clipped_rate_that_switches_on_the_resident_orbit():
    model = pulsed({"x": "-x", "y": "max(0, y*(x - c)) - y*max(0, sin(2*pi*t))"}, {"c": 1.58}, {"x": "x + 1"})
    top = 1 / (1 - math.exp(-1))
    expected = top - 1.58 - 1.58 * math.log(top / 1.58) - 1 / math.pi
    assert pulsedyn.threshold(model, "y").growth_rate == close(expected, 1e-11)


def test_a_true_theorem_on_clipped_births_stands():
    claims = [{"id": "true", "assume": ["b > 1"], "claim": "permanent()"}]
    claims += [{"id": "false", "assume": ["b > 1"], "claim": "stable(absent = [x])"}]
    model = Model({"x": "max(0, b*x*(1 - x)) - x"}, {"b": 2}, initial={"x": 0.3}, search={"b": [0.3, 5]}, claims=claims)
    zero = pulsedyn.orbit(model, "x")
    assert (zero.exponents, zero.stable) == (close([1]), False)
    assert [verdict.verdict for verdict in pulsedyn.verify(model, samples=12, workers=1)] == ["supported", "refuted"]


def test_a_face_that_holds_only_for_some_signs():
    model = pulsed({"x": "x*(1 - x)"}, {"Q": 0.1}, {"x": "max(x - Q, 0)"})
    assert pulsedyn.threshold(model, "x").multiplier == 0
    with pytest.raises(NoAnswer, match="does not stay at zero"):
        pulsedyn.threshold(model, "x", set={"Q": -0.1})


def test_two_sexes_grow_at_the_rate_of_their_stable_proportions():
    # With u = f/m steady, b/(u + 1) - 1 = b*u/(u + 1) - 2, and the rate is (b - 3)/2.
    harmonic = Model({"f": "b*f*m/(f + m) - f - f^2", "m": "b*f*m/(f + m) - 2*m"}, {"b": 4})
    result = pulsedyn.threshold(harmonic, "f,m", solve="b")
    assert (result.growth_rate, result.critical["b"]) == (close(0.5), close([3]))
    assert digits_shared(pulsedyn.threshold(harmonic, "f,m", digits=25).growth_rate, 0.5) > 25
    assert pulsedyn.threshold(harmonic, "f", "m").growth_rate == close(-1)
    assert pulsedyn.orbit(harmonic, "f,m").stable is False
    assert "growth_rate.f" not in pulsedyn.derive(harmonic, "f,m").formulas
    scarcer = Model({"f": "b*min(f, m) - f - f^2", "m": "b*min(f, m) - 2*m"}, {"b": 4})
    assert pulsedyn.threshold(scarcer, "f,m").growth_rate == close(2)


@pytest.mark.parametrize("mating", ["f*m/(f + m)", "min(f, m)", "f(t - 0.6)*m(t - 0.6)/(f(t - 0.6) + m(t - 0.6))"])
def test_two_sexes_with_seasons_and_pulses_grow_as_a_run_does(mating):
    births = f"x*(3 + cos(2*pi*t))*{mating}"
    model = pulsed({"x": "1 - x", "f": f"{births} - 2*f", "m": f"{births} - m"}, {}, {"m": "m/4", "x": "x/2"})
    early, late = (pulsedyn.simulate(model, until, rtol=1e-13).final["f"] for until in (60, 61))
    assert pulsedyn.threshold(model, "f,m").multiplier == close(late / early)


def test_ratio_dependence_at_the_origin():
    model = Model({"x": "x*(1 - x) - a*x*y/(x + y)", "y": "0.6*x*y/(x + y) - 0.5*y"}, {"a": 1.8})
    assert pulsedyn.threshold(model, "y").growth_rate == close(0.1)
    assert pulsedyn.threshold(model, "x", "y").growth_rate == close(1)
    assert pulsedyn.orbit(model, "x,y").stable is False
    with pytest.raises(NoAnswer, match="depends on the proportions"):
        pulsedyn.threshold(model, "x,y")


def test_a_jump_at_zero_gets_no_rate():
    model = pulsed({"x": "1 - x", "y": "y - piecewise(h, y > 0, 0)"}, {"h": 0.1})
    with pytest.raises(NoAnswer, match="run of the full model"):
        pulsedyn.threshold(model, "y")
    derived = pulsedyn.derive(model, "y")
    assert "multiplier.y" not in derived.formulas
    assert any("withheld" in note for note in derived.notes)


@pytest.mark.parametrize(("name", "invader"), [("song-li-li", "y2"), ("liu-chen", "y"), ("wei-wang", "y2")])
def test_a_wrong_linearisation_is_caught_by_the_run(name, invader, monkeypatch):
    class Wrong(floquet.Linearised):
        def __init__(self, orbit, block):
            super().__init__(orbit, block)
            self.now[:, :-1] += 0.01 * (block.states[0] in orbit.face)

    monkeypatch.setattr(floquet, "Linearised", Wrong)
    with pytest.raises(NoAnswer, match="run of the full model"):
        pulsedyn.threshold(name, invader)
