import json
import os
import subprocess
import sys
from pathlib import Path

import mpmath
import pytest

from pulsedyn import Model, verify

ROOT = Path(__file__).parent.parent.parent
COMMAND = [sys.executable, "-m", "pulsedyn"]


def close(value, rel=1e-9, abs=0):
    return pytest.approx(value, rel=rel, abs=abs)


def digits_shared(first, second):
    with mpmath.workdps(200):
        gap = abs(mpmath.mpmathify(first) / mpmath.mpmathify(second) - 1)
        return float(-mpmath.log10(gap)) if gap else 200


def share(value):
    return {"value": value, "range": "[0, 1)"}


def pulsed(equations, parameters, *pulses, initial=None, **more):
    """A model with period T (1 unless given). A pulse is its new values, or (time, new values)."""
    pulses = [{"at": p[0], "set": p[1]} if isinstance(p, tuple) else {"at": "T", "set": p} for p in pulses]
    initial = initial or dict.fromkeys(equations, 1)
    return Model(equations, {"T": 1, **parameters}, period="T", pulses=pulses, initial=initial, **more)


def logistic(**more):
    return pulsed({"x": "r*x*(1 - x/K)"}, {"r": 1, "K": 2, "p": share(0.3)}, {"x": "(1 - p)*x"}, **more)


def verdict(model, claim, *assume, samples=60, **more):
    tables = model.as_tables() | {"claims": [{"id": "it", "claim": claim, "assume": list(assume), **more}]}
    return verify(Model.from_tables(tables), samples=samples, workers=1)["it"]


def run(*arguments, status=0, cwd=None, **variables):
    done = subprocess.run(
        [*COMMAND, *map(str, arguments)], capture_output=True, encoding="utf-8", cwd=cwd, env=os.environ | variables
    )
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    assert "its own fault" not in done.stderr
    return done


def run_json(*arguments, **options):
    def refuse(constant):
        raise AssertionError(f"{constant} in JSON")

    return json.loads(run(*arguments, "--json", **options).stdout, parse_constant=refuse)
