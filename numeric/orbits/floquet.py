"""Floquet exponents of one block of the linearisation: the multipliers are exp(exponent * period)."""

import math
from typing import Any

import gmpy2
import numpy as np
import sympy as sp

from numeric.orbits import equilibria
from numeric.orbits.delayed import exponent_near, monodromy_exponents, positive_exponent
from numeric.orbits.linear import Linearised, doubles, evaluate_matrix
from numeric.orbits.matrices import eigenvalues, solve_each
from numeric.orbits.orbit import Orbit
from symbolic.atoms import undelayed
from symbolic.codegen.arithmetic import Arithmetic, Number
from symbolic.errors import NoAnswer
from symbolic.faces import absent_symbols, is_undefined
from symbolic.linearisation import Block, blocks, without

DELAYED_COUNT = 6  # A delay gives infinitely many multipliers; this many of each block are reported.


def logarithm(value: Number, arithmetic: Arithmetic) -> Any:
    if value.imag == 0 and value.real >= 0:
        return arithmetic.log(value.real)
    return gmpy2.log(gmpy2.mpc(value)) if arithmetic.precise else np.log(complex(value))


def resolved(orbit: Orbit, block: Block, shift: float = 0.0, problem: Linearised | None = None) -> Linearised:
    problem = problem or Linearised(orbit, block)
    for _ in range(40):
        parts = problem.parts_needed(shift)
        if parts.max() <= 1:
            return problem
        problem = Linearised(orbit.on(problem.mesh.split(parts)), block)
    raise NoAnswer("the linearisation is not smooth enough along the orbit to give a multiplier.")


def undelayed_exponents(problem: Linearised) -> list[Number]:
    mesh, arithmetic = problem.mesh, problem.orbit.instance.arithmetic
    pieces, nodes, n = problem.shape
    if n == 1:
        factor = problem.now[:, -1, 0, 0].prod()
        return [mesh.mean(problem.now[:, :-1, 0, 0]) + logarithm(factor, arithmetic) / mesh.period]
    unit, m = np.eye(n, dtype=int), nodes - 1
    inner = arithmetic.zeros((pieces, 1, 1, 1, 1)) + mesh.basis.derivative[:, None, 1:, None] * unit[:, None]
    stage = np.arange(m)
    inner[:, stage, :, stage] -= (problem.spans[..., None] * problem.now)[:, :-1].swapaxes(0, 1)
    right = arithmetic.zeros((pieces, 1, 1)) - np.kron(mesh.basis.derivative[:, :1], unit)
    stages = solve_each(inner.reshape(pieces, m * n, m * n), right, arithmetic).reshape(pieces, m, n, n)
    ends = mesh.basis.end[0] * unit + (stages * mesh.basis.end[1:, None, None]).sum(axis=1)
    product, growth = unit, 0 * mesh.period
    for step in problem.now[:, -1] @ ends:
        product = step @ product
        size = abs(product).max() or 1  # Kept apart, so that exp(1000) does not overflow.
        product, growth = product / size, growth + arithmetic.log(size)
    roots = sorted(eigenvalues(product, arithmetic), key=abs, reverse=True)
    result = [(growth + logarithm(root, arithmetic)) / mesh.period for root in roots]
    if abs(roots[-1]) < 1e-3 * abs(roots[0]) and roots[-1].imag == 0 and roots[-2] != 0:
        # The smallest drowns in the rounding of the largest, but Liouville's formula gives the product of all.
        jumps = math.prod(math.prod(eigenvalues(problem.now[piece, -1], arithmetic)).real for piece in mesh.pulses)
        others = math.prod(root / abs(root) for root in roots[:-1]).real
        trace = mesh.mean(np.trace(problem.now[:, :-1], axis1=2, axis2=3))
        sign = logarithm(arithmetic.number(jumps * (1 if others > 0 else -1)), arithmetic) / mesh.period
        result[-1] = trace + sign - sum(exponent.real for exponent in result[:-1])
    return result


def block_exponents(orbit: Orbit, block: Block, count: int = 1) -> list[Number]:
    """Largest real part first: all of them without delays, else at least the first and at most `count` or so."""
    return sorted(_exponents(orbit, block, count), key=lambda exponent: (-exponent.real, -exponent.imag))


def _exponents(orbit: Orbit, block: Block, count: int) -> list[Number]:
    if block.is_constant:
        matrix = evaluate_matrix(orbit, block.rates, [0] * len(orbit.arguments))
        if np.isfinite(doubles(matrix)).all():
            return eigenvalues(matrix, orbit.instance.arithmetic)
    problem = Linearised(orbit, block)
    if orbit.instance.period is None:
        return equilibria.exponents(problem, count)
    if not problem.delays:
        return undelayed_exponents(resolved(orbit, block, problem=problem))
    return _delayed_exponents(orbit, problem, count)


def _delayed_exponents(orbit: Orbit, problem: Linearised, count: int) -> list[Number]:
    def resolve(shift: float) -> Linearised:
        return resolved(orbit, problem.block, shift, problem)

    leading = positive_exponent(problem, resolve)
    if leading is not None and count == 1:
        return [leading]
    shift = 0.0 if leading is None else float(leading)
    guesses = monodromy_exponents(resolve(shift), shift, count)
    found: list[Number] = []
    for guess in (guess for guess in guesses if guess.imag >= 0):
        try:
            exponent = exponent_near(resolve(guess.real), guess)
        except NoAnswer:
            if not found:
                raise
            break  # Further ones are fainter still, and no better resolved.
        turning = 1e-9 < abs(float(exponent.imag * orbit.mesh.period)) < math.pi - 1e-9
        found += [exponent, exponent.conjugate()] if turning else [exponent]
    return found


def growth_rate(orbit: Orbit, states: frozenset[int]) -> Number:
    """The largest growth rate among the blocks that hold any of `states`; minus infinity if there are none."""
    chosen = [block for block in blocks(orbit.instance.system, orbit.face) if not states.isdisjoint(block.states)]
    return max((block_exponents(orbit, block)[0].real for block in chosen), default=-math.inf)


def growth_floor(orbit: Orbit, block: Block) -> Number:
    """A lower bound on a block's growth rate, for when it has no multiplier or is too stiff; else minus infinity."""
    if len(block.states) == 1 and is_undefined(block.rates[0]):
        return _growth_near_zero(orbit, block)
    problem = Linearised(orbit, block)
    if problem.shape[2] > 1 or any(coefficients.min() < 0 for *_, coefficients in problem.delays):
        return -math.inf
    return undelayed_exponents(problem)[0].real if problem.now[:, -1].min() > 0 else -math.inf


def _growth_near_zero(orbit: Orbit, block: Block) -> float:
    """Infinite if the rate per head rises without bound as the state vanishes, as Gompertz's does."""
    system, index = block.system, block.states[0]
    state, others = system.states[index], absent_symbols(system, orbit.face - {index})
    rate = undelayed(without(system.rates[index], others)) / state
    means = [orbit.mean(rate.xreplace({state: sp.Integer(10) ** -power})) for power in (60, 120, 240)]
    factors = [orbit.infimum(pulse[0]) for pulse in block.pulses]
    unbounded = 0 < 1.5 * (means[1] - means[0]) < means[2] - means[1] and means[2] > 1.2 * means[1] > 0
    return math.inf if unbounded and all(factor > 0 for factor in factors) else -math.inf


def spectrum(orbit: Orbit) -> list[Number]:
    """The exponents of the whole system, largest real part first. A delayed block gives its leading ones."""
    found: list[Number] = []
    for block in blocks(orbit.instance.system, orbit.face):
        found += block_exponents(orbit, block, max(DELAYED_COUNT, len(block.states)))
    return sorted(found, key=lambda exponent: (-float(exponent.real), -float(exponent.imag)))
