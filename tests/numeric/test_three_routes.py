"""Models drawn from each solvable class: the closed form, the compiled orbit and the precise orbit must agree."""

import random

import pytest
from helpers import close, digits_shared, pulsed, share

import pulsedyn

REMOVE, RELEASE = {"x": "(1 - p)*x"}, {"x": "x + m"}
CLASSES = {
    "affine": ({"x": "a - d*x"}, [("l*T", REMOVE), RELEASE]),
    "seasonal affine": ({"x": "a*(1 + sin(2*pi*t/T)/2) - d*x"}, [REMOVE]),
    "logistic": ({"x": "a*x - d*x^2"}, [("l*T", REMOVE), ("T", {"x": "(1 - p/2)*x"})]),
    "seasonal logistic": ({"x": "x*(a + cos(2*pi*t/T) - d*x)"}, [("l*T", REMOVE)]),
    "two seasons": ({"x": "piecewise(4*a*x*(1 - x), mod(t, T) < l*T, -d*x)"}, [REMOVE]),
    "Bernoulli": ({"x": "a*x*(1 - (x/m)^n)"}, [REMOVE]),
    "Gompertz": ({"x": "a*x*ln(m/x)"}, [("l*T", REMOVE)]),
    "constant harvest": ({"x": "a*x*(1 - x/m)"}, [{"x": "x - p/5"}]),
    "logistic pulse": ({"x": "-d*x"}, [("l*T", {"x": "x + 2*a*x*(1 - x/m)"}), REMOVE]),
    "Beverton-Holt": ({"x": "-d*x - p*x^2"}, [{"x": "3*a*x/(1 + m*x)"}]),
    "Ricker": ({"x": "-d*x"}, [("l*T", {"x": "x + 4*a*x*exp(-m*x)"})]),
    "triangular": ({"x": "a - d*x", "y": "x - m*y"}, [{"x": "(1 - p)*x", "y": "y + p*x"}]),
    "stages": ({"x": "-(d + m)*x", "y": "m*x - d*y"}, [{"x": "x + 4*a*y/(1 + x + y)"}]),
    "coupled": ({"x": "p*y - a*x", "y": "d*x - m*y"}, [RELEASE]),
    "spiral": ({"x": "a - x - m*y", "y": "m*x - y"}, [REMOVE]),
}
RANGES = {
    "a": (1, 2),
    "d": (0.2, 0.5),
    "m": (1, 2),
    "n": (0.6, 2.5),
    "p": (0.05, 0.35),
    "l": (0.3, 0.8),
    "T": (0.8, 1.3),
}


@pytest.mark.parametrize("name", CLASSES)
def test_closed_form_and_both_orbits_agree(name):
    equations, pulses = CLASSES[name]
    draw = random.Random(name)
    for _ in range(2):
        values = {key: round(draw.uniform(*ends), 3) for key, ends in RANGES.items()}
        model = pulsed(
            equations, values | {"p": share(values["p"]), "l": {"value": values["l"], "range": "(0, 1)"}}, *pulses
        )
        time = round(draw.uniform(0, 0.8), 3)
        derived = pulsedyn.derive(model, [], seconds=120)
        fast, precise = pulsedyn.orbit(model, at=time), pulsedyn.orbit(model, at=time, digits=25)
        for state in model.states:
            closed = derived[f"solution.{state}"].evaluate(time, digits=25)
            assert fast.state[state] == close(float(closed), 1e-10)
            assert digits_shared(precise.state[state], closed) > 24
            assert derived[f"map.{state}"](*fast(0)) == close(derived[f"fixed_point.{state}"].value)
        if "trace.x" in derived.formulas:
            assert sum(fast.multipliers) == close(derived["trace.x"].value)
        else:
            closed = sorted(derived[f"multiplier.{state}"].value for state in model.states)
            assert sorted(value.real for value in fast.multipliers) == close(closed)
