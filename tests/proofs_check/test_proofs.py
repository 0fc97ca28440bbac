"""Each argument proves what it should, and nothing that is false somewhere in the box."""

import pytest
from helpers import pulsed, share

import pulsedyn
from proofs_check import proofs
from proofs_check.claims import ClaimReader, claim_ids
from proofs_check.proofs import prove
from pulsedyn import Model
from symbolic.budget import OutOfTime

EXISTS = "p < 1 - exp(-r*T)"
LOWEST = "K*(1 - p - exp(-r*T))/(1 - exp(-r*T))"
MEAN = "K*(1 + ln(1 - p)/(r*T))"
CULL_BOX = {"r": [0.3, 3], "p": [0, 0.8], "T": [0.5, 2]}


def proof(model, claim, *assume, **more):
    tables = model.as_tables() | {"claims": [{"id": "it", "claim": claim, "assume": list(assume), **more}]}
    return prove(ClaimReader(Model.from_tables(tables), 0, {}).read())


def culled(prey="r*x*(1 - x/K)", predator=None, cull="(1 - p)*x", release="y", **more):
    parameters = {"r": 1, "K": 2, "p": 0.3} | ({"c": 0.6, "d": 0.5, "tau": 0.4} if predator else {})
    equations = {"x": prey} | ({"y": predator} if predator else {})
    pulse = {"x": cull} | ({"y": release} if predator else {})
    return pulsed(equations, parameters, pulse, search=CULL_BOX | ({"d": [0.1, 2]} if predator else {}), **more)


def hunted(predator="y*(c*x - d - y)", prey="r*x*(1 - x/K) - x*y", **more):
    return culled(prey, predator, **more)


NUMBERS = Model({"x": "-x"}, {"a": 1, "b": 1, "k": 3}, search={"a": [-1, 2], "b": [0, 1]})
LOGISTIC, HUNTED = culled(), hunted()
DELAYED = hunted("c*x(t - tau)*y(t - tau) - d*y")
RELEASES = pulsed(
    {"y": "g - d*y"}, {"g": 1, "d": 1, "mu": 1}, {"y": "y + mu"}, search={"d": [0.5, 1], "g": [2, 5], "mu": [0, 10]}
)
BIRTH_PULSE = pulsed({"x": "-d*x"}, {"d": 0.1, "r": 2}, {"x": "x + r*x*(1 - x)"}, search={"r": [0.05, 3.5]})
MU = "(1 + r)*exp(-d*T)"
MATURING = Model({"x": "a*x(t - 2) - b*x - x^2"}, {"a": 2, "b": 1}, search={"a": [0.1, 5], "b": [0.1, 5]})
SEIR = Model(
    {"S": "m - b*S*I - m*S", "E": "b*S*I - (k + m)*E", "I": "k*E - (g + m)*I"},
    {"b": 2, "k": 1, "g": 1, "m": 0.1},
    search={"b": [0.2, 8], "k": [0.3, 3], "g": [0.3, 3], "m": [0.02, 0.5]},
)
R0 = "b*k/((k + m)*(g + m))"
ENRICHED = Model(
    {"x": "x*(1 - x/K) - m*x*y/(1 + x)", "y": "y*(m*x/(1 + x) - 1)"},
    {"K": 2, "m": 2},
    search={"K": [0.5, 6], "m": [1.5, 3]},
)
PEAK = "g/d + mu/(1 - exp(-d*T))"

TRUE = [
    (NUMBERS, "sqrt(b^2) == b"),
    (NUMBERS, "sqrt(a^2) == a", "a >= 0"),
    (NUMBERS, "abs(a) == max(a, -a)"),
    (NUMBERS, "k == 3 and b >= 0 and b <= 1"),
    (NUMBERS, "a^2 - a*b + 0.3 > 0"),
    (NUMBERS, "exp(a) >= 1 + a"),
    (NUMBERS, "sin(a) + cos(b) < 1.9", "a + b < 1"),
    (NUMBERS, "a > b or a <= b"),
    (NUMBERS, "exp(a) > 1 + b iff a > ln(1 + b)"),
    (NUMBERS, "not a > 2"),
    (LOGISTIC, "attracts() and stable() and permanent() and positive()", EXISTS),
    (LOGISTIC, f"permanent() iff {EXISTS}"),
    (LOGISTIC, "extinct(x) iff r*T <= -ln(1 - p)"),
    (LOGISTIC, "stable(absent = [x]) iff p > 1 - exp(-r*T)"),
    (LOGISTIC, "extinct(x) or attracts()"),
    (LOGISTIC, f"liminf(x) == {LOWEST} and limsup(x) == {LOWEST}/(1 - p) and mean(x) == {MEAN}", EXISTS),
    (LOGISTIC, "limsup(x) <= K and bounded()"),
    (culled("r*x*(1 - (x/K)^0.5)"), "attracts()", EXISTS),
    (culled("r*x*ln(K/x)"), "attracts()"),
    (culled("x*(r + 5*sin(2*pi*t/T) - x)"), f"permanent() iff {EXISTS}"),
    (culled("-r*x", cull="K*x/(1 + x)"), "permanent() iff K > exp(r*T)"),
    (RELEASES, f"attracts() and limsup(y) == {PEAK} and supremum.y == {PEAK}"),
    (BIRTH_PULSE, f"stable() iff {MU} < 3", f"{MU} > 1"),
    (MATURING, "limit(x) == max(a - b, 0)"),
    (HUNTED, "attracts(absent = [y])", EXISTS, f"c*{MEAN} < d"),
    (HUNTED, "extinct(y)", EXISTS, "multiplier(y) < 1"),
    (HUNTED, "extinct(y)", "c*K < d"),
    (HUNTED, f"stable(absent = [y]) iff c*{MEAN} < d", EXISTS),
    (HUNTED, "bounded()"),
    (DELAYED, "extinct(y)", EXISTS, "c*sup(x, absent = [y]) < d"),
    (SEIR, "attracts(absent = [E, I])", f"{R0} < 1"),
    (SEIR, f"stable(absent = [E, I]) iff {R0} < 1"),
    (ENRICHED, "stable() iff K < 1 + 2/(m - 1)", "K > 1/(m - 1)"),
]

FALSE = [
    (NUMBERS, "sqrt(a^2) == a"),
    (NUMBERS, "sqrt(a)^2 + sqrt(a) >= 0"),
    (NUMBERS, "ln(a^2) == 2*ln(a)"),
    (NUMBERS, "b > 0"),
    (NUMBERS, "a < 2"),
    (NUMBERS, "a^2 > 0"),
    (NUMBERS, "exp(a) > 1 + a"),
    (NUMBERS, "1/b > 0"),
    (NUMBERS, "(a - 0.7)^2 + (b - 0.3)^2 > 1e-12"),
    (NUMBERS, "a > b or a < b"),
    (NUMBERS, "a > 0", "a*b >= 0"),
    (NUMBERS, "a > 0", "1/a < 1"),
    (NUMBERS, "a >= b iff a > b"),
    (NUMBERS, "exp(-900 - b) <= 0"),
    (NUMBERS, "(exp(-800 - b) + exp(-801 - b))*exp(900 + a) < 1"),
    (LOGISTIC, "attracts()"),
    (LOGISTIC, "attracts()", "p <= 1 - exp(-r*T)"),
    (LOGISTIC, "permanent()", "p < 1.000000001 - exp(-r*T)"),
    (LOGISTIC, "extinct(x) iff p > 1 - exp(-r*T)"),
    (LOGISTIC, "attracts(absent = [x])", "p > 0.999999 - exp(-r*T)"),
    (LOGISTIC, f"liminf(x) > {LOWEST}", EXISTS),
    (LOGISTIC, f"limit(x) == {LOWEST}", EXISTS),
    (LOGISTIC, f"limsup(x) <= {MEAN}", EXISTS),
    (LOGISTIC, "limsup(x) < K", EXISTS),
    (LOGISTIC, f"fixed_point.x == {LOWEST}"),
    (culled("x*(r + 5*sin(2*pi*t) - x)"), "attracts()", EXISTS),
    (culled("x*(r - (0.5 + sin(2*pi*t/T))*x)"), "attracts()", EXISTS),
    (culled("r*x*(x - 0.01)*(K - x)"), "permanent()", EXISTS),
    (culled("r*x*(1 - x/K) - 0.0001"), "permanent()", EXISTS),
    (culled("r*x*(1 - x(t - 3)/K)"), "attracts()", EXISTS),
    (culled(cull="(1 - p)*x - 0.0001"), "permanent()", EXISTS),
    (culled(cull="(1 - 2*p)*x"), "positive()"),
    (culled("0", cull="x*exp(r*(1 - x))"), "attracts()"),
    (culled("r*x"), "bounded()", EXISTS),
    (culled("r*x + 1"), "attracts()", EXISTS),
    (BIRTH_PULSE, "attracts()", f"1 < {MU} < 3"),
    (BIRTH_PULSE, f"stable() iff {MU} < 3.000001", f"{MU} > 1"),
    (MATURING, "limit(x) == a - b"),
    (HUNTED, "extinct(y)", EXISTS, f"c*{MEAN} < 1.000001*d"),
    (HUNTED, "extinct(y)", EXISTS, f"c*{LOWEST} < d"),
    (HUNTED, "attracts(absent = [y])", "c*K < d"),
    (HUNTED, "permanent()", EXISTS),
    (HUNTED, f"liminf(x) >= {LOWEST}", EXISTS),
    (hunted(prey="r*x*(1 - x/K) + 9*x*y"), "extinct(y)", EXISTS, f"c*{MEAN} < d"),
    (hunted("y*(c*x - d + 9*y - y^2)"), "extinct(y)", EXISTS, f"c*{MEAN} < d"),
    (hunted("y*(c*x - d + y)"), "limsup(x) <= K", EXISTS),
    (hunted("y*(c - x - y)"), "extinct(y)", EXISTS, f"c < {MEAN}"),
    (hunted(release="y + 0.001"), "extinct(y)", EXISTS, f"c*{MEAN} < d"),
    (hunted(release="y*(1 + x)"), "extinct(y)", EXISTS, f"c*{MEAN} < d"),
    (hunted(cull="(1 - p)*x + y"), "limsup(x) <= K", EXISTS),
    (hunted("c*x*y(t - tau) - d*y", release="2*y"), "extinct(y)", "c*K < d"),
    (hunted("-9*y(t - tau) - d*y", "r*x*(1 - x/K)"), "extinct(y)", EXISTS),
    (hunted("-d*abs(y) - x", "-r*x"), "extinct(y)"),
    (hunted("-d*y - x", "r*x*(1 - x/K) - x*y"), "limsup(x) <= K"),
    (DELAYED, "extinct(y)", EXISTS, f"c*{MEAN} < d"),
    (SEIR, "extinct(E, I)", f"{R0} < 1.000001"),
    (SEIR, "stable(absent = [E, I])"),
    (ENRICHED, "stable() iff K <= 1 + 2/(m - 1)", "K > 1/(m - 1)"),
    (ENRICHED, "stable()", "K < 1 + 2/(m - 1)"),
    (ENRICHED, "attracts()", "K > 1/(m - 1)"),
    (Model({"x": "x*(a - y)", "y": "y*(x - 1)"}, {"a": 1}), "stable()"),
    (Model({"x": "x*(x - 1)*(2 - x)"}), "stable()"),
    (Model({"x": "piecewise(2, y > 0, 1) - x", "y": "-y"}), "attracts(absent = [y])"),
]


def label(case):
    return f"{case[1]} if {' and '.join(case[2:])}"


@pytest.mark.parametrize("case", TRUE, ids=label)
def test_proves_with_no_further_condition(case):
    found = proof(*case)
    assert found.conditions == ()
    assert found.argument


@pytest.mark.parametrize("case", FALSE, ids=label)
def test_does_not_prove_what_fails_somewhere(case):
    assert proof(*case) is None


@pytest.mark.parametrize("claim", [f"supremum.y == {PEAK}", f"limsup(y) == {PEAK}", "sqrt(mu^2) == mu"])
def test_signs_come_from_the_box(claim):
    assert proof(RELEASES, claim) is not None
    assert proof(RELEASES, claim, search={"mu": [-0.02, 10]}) is None


def test_a_formula_that_needs_no_sign_holds_on_both_sides_of_zero():
    assert proof(RELEASES, "multiplier.y == exp(-d*T)", search={"mu": [-0.02, 10]}).conditions == ()


def test_a_denominator_that_may_vanish_is_printed():
    assert proof(NUMBERS, "(a^2 - b^2)/(a - b) == a + b").conditions == ("a - b != 0",)
    assert proof(NUMBERS, "(a^2 - b^2)/(a - b) == a + b", "a > b").conditions == ()


def test_an_end_of_the_box_that_is_no_short_decimal():
    assert proof(NUMBERS, "b < 1/3", search={"b": [0, "1/3"]}) is None
    assert proof(NUMBERS, "b <= 0.1", search={"b": [0, 0.1]}) is not None


def test_forcing_must_repeat_all_over_the_box():
    annual = culled("x*(r + sin(2*pi*t) - x)")
    assert proof(annual, "attracts()", EXISTS, set={"T": 2}) is not None
    assert proof(annual, "growth_rate.x == r + ln(1 - p)/T + (1 - cos(2*pi*T))/(2*pi*T)", absent=["x"]) is None


def test_pulses_must_keep_their_order():
    pulses = ("l*T", {"x": "x + 1"}), ("T/2", {"x": "x/2"})
    model = pulsed({"x": "0"}, {"l": share(0.2)}, *pulses)
    assert proof(model, "limsup(x) == 2 and fixed_point.x == 1", search={"l": [0.1, 0.4]}) is not None
    assert proof(model, "fixed_point.x == 1", search={"l": [0.1, 0.6]}) is None


def test_a_value_between_two_pulses_at_one_time_is_never_taken():
    model = pulsed({"x": "0"}, {}, {"x": "x + 1"}, {"x": "x/2"})
    assert proof(model, "limit(x) == 1") is not None
    assert proof(model, "limsup(x) == 2") is None


def test_chosen_starts_and_histories_must_be_positive():
    assert proof(LOGISTIC, "permanent()", EXISTS, search={"x": [0.1, 1]}) is not None
    assert proof(LOGISTIC, "permanent()", EXISTS, search={"x": [0, 1]}) is None
    assert proof(LOGISTIC, "permanent()", EXISTS, set={"x": 0}) is None
    negative_past = Model.from_tables(MATURING.as_tables() | {"history": {"x": "1 + 9*t"}})
    assert proof(negative_past, "permanent()", "a > b") is None


def test_ties_and_faces():
    assert proof(HUNTED, "extinct(y)", EXISTS, set={"d": f"c*{MEAN} + 0.0001"}) is not None
    assert proof(HUNTED, "extinct(y)", EXISTS, set={"d": f"c*{MEAN} - 0.0001"}) is None
    assert proof(HUNTED, "attracts()", EXISTS, absent=["y"]) is not None
    assert proof(HUNTED, "attracts()", EXISTS) is None


@pytest.mark.parametrize(
    ("paper", "claim", "proved"),
    [
        ("song-li-li", "theorem-3.1", True),
        ("song-li-li", "theorem-3.2", False),
        ("song-li-li", "theorem-3.2-repaired", True),
        ("liu-chen", "lemma-2.3", True),
        ("liu-chen", "eq-2.10", False),
        ("liu-chen", "eq-2.17", True),
        ("birth-pulse", "lemma-3", False),
        ("pest-control", "eradication", True),
        ("pulse-vaccination", "eradication", True),
    ],
)
def test_papers(paper, claim, proved):
    model = pulsedyn.load(paper)
    found = prove(ClaimReader(model, claim_ids(model).index(claim), {}).read())
    assert (found is not None and found.conditions == ()) if proved else found is None


def test_a_threshold_needs_its_orbit():
    paper, claim = pulsedyn.load("song-li-li"), "sharp.delta == 1 - exp(T*(b*G/a2 - r))"
    hypotheses = "tau == T", "delta < delta0_star"
    assert proof(paper, claim, *hypotheses, "G > 0", absent=["y1", "y2"]).conditions == ()
    assert proof(paper, claim, *hypotheses, absent=["y1", "y2"]) is None


def test_running_out_of_time_is_not_remembered(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(proofs, "SECONDS", 0.001)
        with pytest.raises(OutOfTime):
            proof(HUNTED, "attracts(absent = [y])", EXISTS, "c*K < d")
    assert proof(HUNTED, "attracts(absent = [y])", EXISTS, "c*K < d") is not None
