"""Claims on models outside the papers: true ones must stand, and small mutations of them must fall."""

import pytest
from helpers import pulsed, share, verdict

from pulsedyn import InputError, Model

PREY = "K*(1 + ln(1 - p)/(r*T))"
EXISTS = "p < 1 - exp(-r*T)"
FIXED_POINT = "K*(1 - p - exp(-r*T))/(1 - exp(-r*T))"


CULL = pulsed(
    {"x": "r*x*(1 - x/K) - x*y", "y": "y*(c*x - d - y)"},
    {"r": 1, "K": 2, "c": 0.6, "d": 0.5, "p": share(0.3)},
    {"x": "(1 - p)*x"},
    search={"r": [0.3, 3], "d": [0.1, 2], "p": [0, 0.8]},
)


@pytest.mark.parametrize(
    ("claim", "expected"),
    [
        (f"fixed_point.x == {FIXED_POINT}", "proved"),
        (f"fixed_point.x == {FIXED_POINT.replace('- p', '+ p')}", "refuted"),
        (f"fixed_point.x == 1.000001*{FIXED_POINT}", "refuted"),
        (f"solution.x == {FIXED_POINT}", "refuted"),
        ("map.x == (1 - p)*K*x/(x + (K - x)*exp(-r*T))", "proved"),
        ("map.x == (1 - p)*K*x/(x + (K - x)*exp(-2*r*T))", "refuted"),
        ("exists.p == 1 - exp(-r*T)", "proved"),
        ("exists.p == 1 - exp(-r*T)/2", "refuted"),
        ("multiplier.x == exp(-r*T)/(1 - p)", "proved"),
        (f"multiplier.y == exp(T*(c*{PREY} - d))", "proved"),
        (f"mean(x) == {PREY}", "proved"),
        (f"mean(x) == 0.999*{PREY}", "refuted"),
        (f"liminf(x) >= {FIXED_POINT}", "proved"),
        (f"liminf(x) >= 1.01*{FIXED_POINT}", "refuted"),
        (f"limsup(x) == {FIXED_POINT}/(1 - p)", "proved"),
        (f"limsup(x^2) <= 0.99*({FIXED_POINT}/(1 - p))^2", "refuted"),
        (f"limit(x) == {PREY}", "refuted"),
        ("always(x <= max(K, initial(x)))", "supported"),
        ("always(x <= K)", "refuted"),
    ],
)
def test_formulas_and_their_mutations(claim, expected):
    assert verdict(CULL, claim, EXISTS, absent=["y"]).verdict == expected


@pytest.mark.parametrize(
    ("claim", "assume", "expected"),
    [
        ("extinct(y)", f"c*{PREY} < d", "proved"),
        ("extinct(y)", f"c*{PREY} < 1.01*d", "refuted"),
        ("attracts(absent = [y])", f"c*{PREY} < d", "proved"),
        ("attracts(absent = [y])", f"c*{PREY} < 1.01*d", "refuted"),
        ("permanent()", f"c*{PREY} > d", "supported"),
        ("permanent()", f"c*{PREY} > 0.99*d", "refuted"),
        ("permanent()", "c*mean(x, absent = [y]) > 0.99*d", "refuted"),
        (f"permanent() iff c*{PREY} > d", "r > 0", "supported"),
        (f"permanent() iff c*{PREY} > 1.01*d", "r > 0", "refuted"),
        (f"permanent() iff c*{PREY} > 0.99*d", "r > 0", "refuted"),
        (f"stable(absent = [y]) iff c*{PREY} < d", "r > 0", "proved"),
    ],
)
def test_a_sharp_threshold_moved_by_one_percent(claim, assume, expected):
    assert verdict(CULL, claim, EXISTS, assume).verdict == expected


@pytest.mark.parametrize("assume", [("p > 0.5", "p < 0.4"), (EXISTS, "multiplier(y) > 2", "multiplier(y) < 1")])
def test_hypotheses_that_contradict_each_other(assume):
    result = verdict(CULL, "extinct(x)", *assume, samples=20)
    assert (result.verdict, result.samples) == ("vacuous", 0)


@pytest.mark.parametrize("claim", ["extinct(y)", "attracts(absent = [y])", "limit(y) == 0", "limsup(y) <= 1e-9"])
def test_very_slow_convergence_is_not_refuted(claim):
    result = verdict(CULL, claim, EXISTS, set={"d": f"c*{PREY} + 0.0001"}, samples=10)
    assert result.verdict == "proved"


def test_at_the_threshold_itself_it_cannot_tell():
    result = verdict(CULL, "permanent()", EXISTS, set={"d": f"c*{PREY}"}, samples=10)
    assert result.verdict == "undecided"
    assert "within error of 1" in result.evidence
    assert sum(result.undecided.values()) >= 10


def test_reaches_thin_regions():
    assert verdict(CULL, "r < 5", "abs(r - 1.7) + abs(d - 0.9) + abs(p - 0.2) < 1e-4").samples >= 60
    assert verdict(CULL, "(r - 1.7)^2 + (d - 0.9)^2 + (p - 0.2)^2 > 1e-5").verdict == "refuted"
    assert verdict(CULL, "r - d == 0", "r == d").verdict == "proved"


def test_gompertz_prey_always_returns():
    model = pulsed({"x": "x*ln(2/x) - x*y", "y": "y*(x - d)"}, {"d": 0.5}, {"x": "x/2"}, search={"d": [0.1, 3]})
    assert verdict(model, "permanent() iff d < mean(x, absent = [y])", samples=20).verdict == "supported"


def test_chaos_on_a_face_leaves_permanence_undecided():
    model = pulsed({"x": "-x*y", "y": "y*(x - 0.1 - y)"}, {}, {"x": "x*exp(3*(1 - x))"})
    result = verdict(model, "permanent()", samples=5)
    assert (result.verdict, result.witness) == ("undecided", None)


def test_a_cycle_of_invasions_is_not_taken_for_permanence():
    model = Model({a: f"{a}*(1 - {a} - 0.8*{b} - 1.5*{c})" for a, b, c in ("xyz", "yzx", "zxy")})
    assert verdict(model, "permanent()", samples=5).verdict == "undecided"


def test_a_cycle_can_break_a_bound_that_the_fixed_point_keeps():
    model = pulsed({"x": "0"}, {}, {"x": "x*exp(2.3*(1 - x))"})
    result = verdict(model, "limsup(x) <= 1.2", samples=5)
    assert result.verdict == "refuted"
    assert "2-cycle" in result.evidence


def test_initial_states_vary_and_can_be_restricted():
    allee = Model({"x": "x*(x - 0.2)*(1 - x)"}, initial={"x": 0.9})
    assert verdict(allee, "limit(x) == 1").verdict == "refuted"
    assert verdict(allee, "limit(x) == 1", "initial(x) > 0.25").verdict == "supported"
    assert verdict(allee, "limit(x) == 1", search={"x": [0.3, 2]}).verdict == "supported"
    wrong = verdict(allee, "limit(x) == 1", "initial(x) > 0.1")
    assert (wrong.verdict, wrong.initial["x"] < 0.2) == ("refuted", True)


def test_positivity_and_boundedness():
    harvest = pulsed({"x": "x*(1 - x)"}, {}, {"x": "x - 0.3"})
    result = verdict(harvest, "positive()")
    assert result.verdict == "refuted"
    assert "simulate" in result.inspect
    assert verdict(pulsed({"x": "x"}, {}, {"x": "x/2"}), "bounded()").verdict == "refuted"
    assert verdict(pulsed({"x": "x"}, {}, {"x": "x/3 + 1"}), "bounded()").verdict == "proved"
    assert verdict(Model({"x": "x^2"}), "bounded()", samples=5).verdict == "refuted"


@pytest.mark.parametrize(
    ("claim", "more", "message"),
    [
        ("extinkt(y)", {}, "Did you mean extinct"),
        ("extinct(z)", {}, "not declared"),
        ("extinct(y)", {"absent": ["y"]}, "holds at zero"),
        ("x < K", {}, "varies in time"),
        ("r + d", {}, "condition"),
        ("limit(x) + 1 == 2", {}, "alone on one side"),
        ("fixedpoint.x == 1", {}, "Did you mean fixed_point"),
        ("r > 0", {"search": {"p": [0, 2]}}, "outside the range"),
        ("r > 0", {"system": "other"}, "no .systems.other"),
        ("a > 0", {"let": {"a": "b", "b": "a"}}, "circular"),
        ("r > 0", {"asume": ["r > 1"]}, "Did you mean assume"),
    ],
)
def test_explains_a_bad_claim(claim, more, message):
    with pytest.raises(InputError, match=rf"claims\[1\].*{message}"):
        verdict(CULL, claim, **more)
