import pickle

import numpy as np
import pytest
import sympy as sp
from helpers import close, logistic, pulsed

import pulsedyn
from pulsedyn import InputError, Model


def test_sympy_and_strings_give_the_same_model():
    x, r, K, p, T, tau, t = sp.symbols("x r K p T tau t", positive=True)
    N = sp.Function("x")
    built = Model(
        {x: r * x * (1 - N(t - tau) / K) + 0.1 * sp.exp(-t)},
        {r: 1, K: sp.Rational(1, 3), p: {"value": 0.3, "range": "[0, 1)"}, T: 1.5, tau: 1},
        period=T,
        pulses=[{"at": T / 2, "set": {x: (1 - p) * x}}],
        initial={x: K},
    )
    written = Model(
        {"x": "r*x*(1 - x(t - tau)/K) + exp(-t)/10"},
        {"r": "1", "K": "1/3", "p": {"value": "3/10", "range": "[0, 1)"}, "T": "3/2", "tau": 1},
        period="T",
        pulses=[{"at": "T/2", "set": {"x": "(1 - p)*x"}}],
        initial={"x": "K"},
    )
    assert built == written
    assert pickle.loads(pickle.dumps(built)) == written == Model.from_tables(built.as_tables())


def test_is_immutable():
    model = logistic()
    with pytest.raises(AttributeError, match="with_values"):
        model.system = None
    with pytest.raises(TypeError):
        model.parameters["r"] = 2
    model.as_tables()["parameters"]["r"]["value"] = "7"
    changed = model.with_values(r=0.1, x=3)
    assert (model.values["r"], changed.values["r"]) == (1, sp.Rational(1, 10))
    assert pickle.loads(pickle.dumps(changed)) == changed != model


def test_a_delayed_definition_is_delayed_as_a_whole():
    parameters = {"tau": 1, "sigma": 2}
    named = Model({"x": "f(t - tau)"}, parameters, definitions={"f": "g*x", "g": "sin(t)*x(t - sigma)"})
    assert named.system == Model({"x": "sin(t - tau)*x(t - tau - sigma)*x(t - tau)"}, parameters).system


def test_greek_and_latin_spellings_meet_unless_both_are_declared():
    assert Model({"x": "-delta*x"}, {"δ": 1}).with_values(delta=2).values == {"δ": 2}
    assert Model({"x": "δ - delta"}, {"δ": 1, "delta": 2}).rhs()(0, [0]) == [-1]


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        ({"parameters": {"p": {"value": 1, "range": "[0, 1)"}}}, r"parameters.p.*outside its range"),
        ({"parameters": {"p": "q", "q": 1}}, r"\[definitions\]"),
        ({"parameters": {"x": 1}}, "also in"),
        ({"parameters": {"t": 1}}, "fixed meaning"),
        ({"parameters": {"p": True}}, "must be a number"),
        ({"parameters": {"p": float("nan")}}, "not a number"),
        ({"parameters": {"period": 1}}, "above the first"),
        ({"definitions": {"a": "b", "b": "a"}}, "circular: a -> b -> a"),
        ({"definitions": {"a": "9", "b": "a^a^a"}}, "exponent"),
        ({"definitions": {"a0": "x + 1"} | {f"a{n + 1}": f"sin(a{n}) + cos(a{n})" for n in range(60)}}, "too large"),
        ({"initial": {"x": "2*x"}}, "circular"),
        ({"initial": {"z": 1}}, "not a state"),
        ({"history": {"x": "x"}}, "only on t"),
        ({"pulses": [{"at": 1, "set": {"x": 0}}]}, "period"),
        ({"period": "x"}, "only on parameters"),
        ({"period": 1, "pulses": [{"at": 1, "sett": {"x": 0}}]}, "Did you mean set"),
        ({"latex": {"x": r"\input{secrets}"}}, "cannot stand in a symbol"),
        ({"latex": {"x": "x}"}}, "not the LaTeX of a symbol"),
    ],
)
def test_explains_a_bad_model(arguments, advice):
    with pytest.raises(InputError, match=advice):
        Model({"x": "-x"}, **arguments)


def test_a_tower_of_parameters_is_infinite_and_not_computed():
    model = Model({"x": "-x"}, {"a": 9}, definitions={"b": "a^a^a^a"}, initial={"x": 1})
    with pytest.raises(InputError, match="not a finite number"):
        pulsedyn.simulate(model, "b", digits=20)


def test_refuses_too_many_states():
    with pytest.raises(InputError, match="200 states"):
        Model({f"x{n}": "1" for n in range(201)})


def test_numpy_right_hand_side_and_jacobian():
    model = pulsedyn.load("song-li-li")
    rhs, jacobian = model.rhs(), model.jacobian()
    matured = 0.3 * np.exp(-0.42) * 5
    assert rhs.delayed_terms == ("y2(t - tau)",)
    assert rhs(0, [1, 2, 3], [5]) == close([1 - 2.4 - 0.5, 0.9 - 1.2 - matured, matured - 2.25 + 1.2 - 1.8])
    state = np.array([1.0, 2, 3])
    columns = [(rhs(0, state + h, [5]) - rhs(0, state - h, [5])) / 2e-5 for h in 1e-5 * np.eye(3)]
    assert jacobian(0, state, [5]) == close(np.array(columns).T, abs=1e-9)
    assert rhs(0, np.ones((3, 7)), np.ones((1, 7))).shape == (3, 7)
    with pytest.raises(InputError, match="delayed"):
        rhs(0, state)


def test_jacobian_of_switches():
    model = pulsed({"x": "abs(x) + min(x, y)^2", "y": "piecewise(x*y, y > 1, 0)"}, {})
    assert model.jacobian()(0, [-2, 3]).tolist() == [[-5, 0], [3, -2]]
