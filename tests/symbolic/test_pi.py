"""Recruitment is often called pi."""

import math
import pickle

import pytest
import sympy as sp
from helpers import close

import pulsedyn
from pulsedyn import Model

S, t, recruitment = sp.symbols("S t pi")


@pytest.mark.parametrize(
    ("name", "rate"),
    [
        ("pi", "pi*(1 + 0.5*cos(2*π*t)) - S"),
        ("π", "π*(1 + 0.5*cos(2*pi*t)) - S"),
        ("pi", recruitment * (1 + sp.cos(2 * sp.pi * t) / 2) - S),
    ],
)
def test_a_parameter_called_pi_leaves_the_number_alone(name, rate):
    model = pickle.loads(pickle.dumps(Model({"S": rate}, {name: 10}, period=1, initial={"S": 1})))
    start = 10 + 5 / (1 + 4 * math.pi**2)
    assert pulsedyn.simulate(model, 20).final["S"] == close(start + (1 - start) * math.exp(-20))
    assert pulsedyn.simulate(model, sp.pi).time == close(math.pi)
    text = pulsedyn.derive(model)["fixed_point.S"].text
    assert pulsedyn.simulate(Model({"S": rate}, {name: 10}, initial={"S": text}), 0).final["S"] == close(start)
    assert pulsedyn.simulate(pickle.loads(pickle.dumps(model.with_values(S=sp.pi))), 0).final["S"] == close(math.pi)


def test_a_model_that_writes_its_pi_only_in_greek_keeps_its_meaning():
    assert pulsedyn.orbit(Model({"S": "π - S"}, {"pi": 10})).state["S"] == close(10)
