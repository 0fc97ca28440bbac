"""Closed populations, written as papers write them."""

import math

import pytest
from helpers import close, digits_shared, pulsed, share

import pulsedyn
from pulsedyn import InputError, Model

SIS = pulsed(
    {"S": "-beta*S*I + gamma*I", "I": "beta*S*I - gamma*I"},
    {"b0": 3, "gamma": 2},
    initial={"S": 0.6, "I": 0.4},
    definitions={"beta": "b0*(1 + cos(2*pi*t)/2)"},
)
VACCINATION = {"S": "(1 - theta)*S", "R": "R + theta*S"}
SIR = pulsed(
    {"S": "b*(S + R) + (1 - q)*b*I - beta*S*I - b*S", "I": "beta*S*I - b*I - r*I + q*b*I", "R": "r*I - b*R"},
    {"b": 0.1, "beta": 1.5, "r": 0.3, "q": share(0.4), "theta": share(0.2)},
    VACCINATION,
    initial={"S": 0.5, "I": 0.1, "R": "1 - S - I"},
)
SEIRS = pulsed(
    {
        "S": "b*N - b*S - inc + gamma*exp(-b*tau)*I(t - tau)",
        "E": "inc - exp(-b*omega)*inc(t - omega) - b*E",
        "I": "exp(-b*omega)*inc(t - omega) - (b + gamma)*I",
        "R": "gamma*I - gamma*exp(-b*tau)*I(t - tau) - b*R",
    },
    {"b": 0.1, "beta": 2, "gamma": 0.3, "omega": 0.8, "tau": 2.5, "theta": 0.2},
    VACCINATION,
    initial={"S": 400, "E": 40, "I": 50, "R": 510},
    definitions={"N": "S + E + I + R", "inc": "beta*S*I/N"},
)


@pytest.mark.parametrize(
    ("model", "parameter", "multiplier", "critical", "total"),
    [(SIS, "b0", math.e, 2, "S + I"), (SIR, "theta", 1.1119456639291612, 0.27400542392991656, "S + I + R")],
    ids=["SIS", "SIR"],
)
def test_thresholds_use_the_whole_total(model, parameter, multiplier, critical, total):
    result = pulsedyn.threshold(model, "I", solve=parameter)
    assert (result.multiplier, *result.critical[parameter]) == close([multiplier, critical])
    assert (result.totals, result.warnings) == ({total: close(1)}, [])
    assert f"{total} = 1" in str(result)
    derived = pulsedyn.derive(model, "I", solve=parameter)
    assert (derived["multiplier.I"].value, derived[f"sharp.{parameter}"].value) == close((multiplier, critical))
    assert derived.as_json()["totals"] == [{"total": total, "value": close(1)}]
    assert digits_shared(pulsedyn.threshold(model, "I", digits=25).multiplier, derived["multiplier.I"].evaluate()) > 25
    assert pulsedyn.sweep(model, {parameter: [critical]}, invader="I")["multiplier"].item() == close(1)


@pytest.mark.parametrize(("model", "infected"), [(SIR, 0.05750493), (SEIRS, 153.09467)], ids=["SIR", "SEIRS"])
def test_endemic_orbits_are_where_runs_end(model, infected):
    orbit = pulsedyn.orbit(model)
    assert orbit.state["I"] == close(infected, 1e-6)
    assert orbit.state == close(pulsedyn.simulate(model, 900, rtol=1e-12).final, 1e-8)
    assert orbit.stable


def test_a_delayed_closed_population_without_the_disease():
    expected = 1000 * 0.8 * (1 - math.exp(-0.1)) / (1 - 0.8 * math.exp(-0.1))
    assert pulsedyn.orbit(SEIRS, "E,I").state["S"] == close(expected)
    derived = pulsedyn.derive(SEIRS, "E,I")
    assert (derived["fixed_point.S"].value, derived["fixed_point.R"].value) == close((expected, 1000 - expected))
    assert derived["fixed_point.S"](N0=1) == close(expected / 1000)


@pytest.mark.parametrize("period", [None, 1])
def test_the_stock_in_transit_counts(period):
    model = Model(
        {"S": "gamma*I(t - tau) - beta*S*I", "I": "beta*S*I - gamma*I"},
        {"beta": 2, "gamma": 1, "tau": 0.7},
        period=period,
        initial={"S": 0.6},
        history={"I": "0.4*exp(t)"},
    )
    total = 1 + 0.4 * (1 - math.exp(-0.7))
    result = pulsedyn.threshold(model, "I")
    assert (result.growth_rate, result.totals) == (close(2 * total - 1), {"S + I + the stock in transit": close(total)})
    endemic = (total - 0.5) / 1.7
    assert pulsedyn.simulate(model, 200, rtol=1e-12).final["I"] == close(endemic)
    orbit = pulsedyn.orbit(model, digits=18)
    assert (float(orbit.state["I"]), orbit.stable) == (close(endemic, 1e-14), True)
    derived = pulsedyn.derive(model)
    assert (derived["growth_rate.I"].value, derived["fixed_point.I"].value) == close((2 * total - 1, endemic))


def test_two_totals_weights_and_births_that_happen_to_equal_deaths():
    model = Model(
        {"S": "g*I - a*S*V", "I": "a*S*V - g*I", "U": "n*(U + V/y) - m*U - a*U*I", "V": "y*a*U*I - m*V"},
        {"a": 0.1, "g": 1, "m": 0.3, "n": "0.1 + 0.2", "y": 2},
        initial={"S": 8, "I": 2, "U": 19, "V": 2},
    )
    critical = math.sqrt(0.3 / (10 * 20 * 2))
    result = pulsedyn.threshold(model, "I,V", solve="a")
    assert (result.critical["a"], result.totals) == (close([critical]), {"S + I": close(10), "U + 0.5*V": close(20)})
    assert pulsedyn.derive(model, "I,V", solve="a")["sharp.a"].value == close(critical)
    assert pulsedyn.orbit(model).state == close(pulsedyn.simulate(model, 300, rtol=1e-12).final)


def test_an_epidemic_with_no_births_starts_from_everyone_susceptible():
    model = Model({"S": "-S*I/500", "I": "S*I/500 - I", "R": "I"}, initial={"S": 900, "I": 100, "R": 0})
    assert pulsedyn.threshold(model, "I").growth_rate == close(1)
    assert pulsedyn.orbit(model, "I").state == close({"S": 1000, "I": 0, "R": 0})


def test_a_total_with_no_value_or_out_of_reach():
    with pytest.raises(InputError, match=r"S \+ I is conserved.*Give S an initial value"):
        pulsedyn.threshold(Model({"S": "I - 2*S*I", "I": "2*S*I - I"}), "I")
    assert "cannot have that value" in pulsedyn.orbit(SIS, "S,I").warnings[0]


def test_claims_are_about_the_total_of_the_file():
    claims = [
        {"id": "dies", "assume": ["beta < 1"], "claim": "extinct(I)"},
        {"id": "stays", "assume": ["beta > 1"], "claim": "limit(I) == 1 - 1/beta and permanent()"},
        {"id": "formula", "absent": ["I"], "claim": "fixed_point.S == 1 and always(S > 0.999)"},
        {"id": "false", "assume": ["beta < 1.3"], "claim": "extinct(I)"},
    ]
    equations = {"S": "I - beta*S*I", "I": "beta*S*I - I"}
    model = Model(equations, {"beta": 0.9}, initial={"S": 0.6, "I": 0.4}, search={"beta": [0.3, 3]}, claims=claims)
    result = pulsedyn.verify(model, samples=20, workers=1)
    assert [verdict.verdict for verdict in result] == ["supported", "supported", "supported", "refuted"]
    assert 1 < result["false"].witness["beta"] < 1.3
    assert result["dies"].totals == {"S + I": close(1)}


def test_an_exposed_class_that_is_all_in_transit():
    model = Model(
        {"S": "R/2 - inc", "E": "inc - inc(t - tau)", "I": "inc(t - tau) - I", "R": "I - R/2"},
        {"tau": 0.5},
        definitions={"inc": "2*S*I"},
        initial={"S": 0.8, "I": 0.1, "E": "inc*tau", "R": "1 - S - E - I"},
    )
    rate = pulsedyn.threshold(model, "I").growth_rate
    assert rate + 1 == close(2 * math.exp(-rate / 2))
    assert pulsedyn.orbit(model).state == close({"S": 1 / 2, "E": 1 / 14, "I": 1 / 7, "R": 2 / 7})
