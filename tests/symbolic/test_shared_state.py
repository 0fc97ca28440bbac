"""Working precision and time limits belong to one computation."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor

import mpmath
import pytest
from helpers import digits_shared, logistic, pulsed

import pulsedyn
from proofs_check import formulas, proofs
from symbolic.budget import within


def test_threads_keep_their_digits_and_leave_mpmath_alone():
    model = pulsed({"x": "(exp(sin(2*pi*t)) - 1)*x + x(t - T)"}, {})
    formula = pulsedyn.derive(model, "x")["growth_rate.x"]  # an integral inside Lambert's W
    with mpmath.workdps(70):
        own = mpmath.besseli(0, 1) - 1
        exact = own + mpmath.lambertw(mpmath.exp(-own))
    before, seen, done = mpmath.mp.prec, set(), threading.Event()

    def watch():
        while not done.wait(0.0005):
            seen.add(mpmath.mp.prec)

    with ThreadPoolExecutor(4) as threads:
        threads.submit(watch)
        values = list(threads.map(lambda digits: formula.evaluate(digits=digits), [50, 5] * 4))
        done.set()
    assert seen == {before}
    assert min(digits_shared(value, exact) for value in values[::2]) > 50


def test_a_pause_uses_none_of_the_time_allowed():
    def pausing():
        for _ in range(30):
            time.sleep(0.02)
        return "finished"

    assert within(0.2, pausing) == "finished"


@pytest.mark.parametrize("step", ["derivation", "proof"])
def test_running_out_is_said_and_not_remembered(step, monkeypatch):
    key = {"derivation": "exists.p", "proof": "exists.T"}[step]
    value = {"derivation": "1 - exp(-r*T)", "proof": "-log(1 - p)/r"}[step]
    model = logistic(claims=[{"id": "a", "claim": f"{key} == {value}"}])
    derive = formulas.derive_formulas
    with monkeypatch.context() as patch:
        if step == "derivation":
            patch.setattr(formulas, "derive_formulas", lambda *arguments: derive(*arguments, seconds=1e-9))
        else:
            patch.setattr(proofs, "SECONDS", 0)
        hurried = pulsedyn.verify(model, workers=1)["a"]
    assert "ran out" in hurried.evidence
    assert "no closed form" not in hurried.evidence
    assert pulsedyn.verify(model, workers=1)["a"].verdict == "proved"
