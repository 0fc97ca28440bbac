"""Newton's method on the collocation equations of a periodic orbit, with symbolic Jacobians.

The unknown is one period alone, as the past of a periodic orbit is the orbit itself. Residuals are computed in the
orbit's arithmetic and corrections in doubles, so each round gains about ten digits at any precision.
"""

from dataclasses import replace

import numpy as np

from numeric.orbits.gauss import accuracy
from numeric.orbits.linear import Linearised, doubles, factorised, through_pulses
from numeric.orbits.mesh import Mesh
from numeric.orbits.orbit import Orbit
from symbolic.codegen.arithmetic import Array
from symbolic.errors import NoAnswer
from symbolic.faces import restricted
from symbolic.linearisation import block_of


class NotConverged(NoAnswer):
    def __init__(self, message: str = "Newton's method did not converge on the orbit.") -> None:
        super().__init__(message)


def _residual(orbit: Orbit) -> Array:
    mesh, present = orbit.mesh, orbit.present
    rates = restricted(orbit.instance.system, orbit.face).rates
    values = orbit.values[:, :, present]
    slopes = orbit.evaluate(tuple(rates[index] for index in present), [a[:, :-1] for a in orbit.arguments])
    ends = orbit.stages[:, -1].copy()
    for piece in mesh.pulses:
        ends[piece] = through_pulses(orbit, piece)[-1][1 : 1 + len(rates)]
    inner = mesh.basis.derivative @ values - mesh.lengths[:, None, None] * slopes
    return np.concatenate([inner, (np.roll(values[:, 0], -1, axis=0) - ends[:, present])[:, None]], axis=1)


def newton(orbit: Orbit, rounds: int = 14) -> Orbit:
    """Solve on the orbit's own mesh."""
    arithmetic, present = orbit.instance.arithmetic, orbit.present
    block = block_of(orbit.instance.system, orbit.face, tuple(present))
    positive = (orbit.values[:, :, present] > 0).all(axis=(0, 1))
    goal, size = 10.0 ** -(accuracy(arithmetic) if arithmetic.precise else 8), 1.0
    for _ in range(rounds + arithmetic.precise * arithmetic.digits // 3):
        values = orbit.values[:, :, present]
        if size > 1e-9:
            scale = np.broadcast_to(doubles(orbit.sizes)[:, None], values.shape).ravel()
            matrix = Linearised(orbit, block).matrix
            entries = matrix.entries(0.0) * scale[matrix.columns] / scale[matrix.rows]
            solve = factorised(matrix.rows, matrix.columns, entries, matrix.size)
        residual = doubles(_residual(orbit)) / scale.reshape(values.shape)
        # One right-hand side for each state, so that `_deflated` can weigh them.
        columns = (residual[..., None] * np.eye(len(present))).reshape(len(scale), -1)
        steps = -(solve(columns) * scale[:, None]).reshape(*values.shape, -1)
        step = _deflated(steps, doubles(values), positive)
        size = abs(step.ravel() / scale).max()
        if not np.isfinite(size):
            break
        changes = step[:, :, positive] / doubles(values)[:, :, positive]
        damping = 1 / max(1.0, -changes.min(initial=0) / 0.9, size / 5)
        updated = orbit.values.copy()
        updated[:, :, present] += damping * step
        orbit = replace(orbit, values=updated)
        if size < goal:
            return orbit
    raise NotConverged


def _deflated(steps: np.ndarray, values: np.ndarray, positive: np.ndarray) -> np.ndarray:
    """The Newton step for each state's residual over that state's mean, which has no root on a smaller face."""
    means = np.where(positive, values.mean(axis=(0, 1)), np.inf)
    try:
        weights = np.linalg.solve(np.eye(len(means)) + steps.mean(axis=(0, 1)) / means[:, None], np.ones(len(means)))
    except np.linalg.LinAlgError:
        raise NotConverged from None
    return steps @ weights


def solved(orbit: Orbit) -> Orbit:
    """Solve, refining the mesh until the solution is resolved."""
    kinks: list[float] = []
    for _ in range(12):
        orbit = newton(orbit)
        mesh = orbit.mesh
        moved = kinks if orbit.instance.arithmetic.precise else orbit.kinks()
        if len(moved) != len(kinks) or not np.allclose(moved, kinks, rtol=0, atol=1e-11 * float(mesh.period)):
            kinks = moved
            orbit = orbit.on(Mesh.over_period(orbit.instance, mesh.most, mesh.edges, kinks))
            continue
        parts = orbit.parts_needed()
        if parts.max() <= 1:
            return orbit
        orbit = orbit.on(mesh.split(parts))
    raise NotConverged("the orbit could not be resolved: it is not smooth enough.")
