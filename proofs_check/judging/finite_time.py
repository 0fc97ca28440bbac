"""Claims on every moment of a solution. Here one finite run, repeated by Taylor series, is a refutation."""

from collections.abc import Callable

import numpy as np
import sympy as sp

from numeric.compiled.face_runs import system_for_runs
from numeric.compiled.run import Run
from numeric.failures import cause_of
from numeric.orbits.search import time_unit
from proofs_check.judging.comparisons import described, margins
from proofs_check.judging.outcome import CLEAR, Excluded, Outcome, undecided
from proofs_check.judging.point import Point
from proofs_check.judging.quantities import Values, solution_at
from proofs_check.judging.runs import sampled
from proofs_check.statements import Compare, Statement, leaves
from symbolic.atoms import t
from symbolic.codegen.arithmetic import DOUBLE, Arithmetic, Array
from symbolic.errors import NoAnswer

PERIODS = 30
Moments = dict[sp.Symbol, Array]


def _judge(point: Point, margin_of: Callable[[Values, Moments], Array], describe: Callable[[Moments], str]) -> Outcome:
    horizon = PERIODS * time_unit(point.instance) + 5 * point.instance.lags.max(initial=0)
    run = Run([point.instance], 1e-10, horizon, system_for_runs(point.system, point.claim.face))
    trouble = None
    try:
        run.start(point.start()).record().advance(horizon, point.effort.steps)
    except Excluded:
        raise
    except NoAnswer as failure:
        trouble = cause_of(failure)
    pieces = run.pieces()
    if not len(pieces.starts):
        return undecided(trouble or "the run is empty")
    moments = sampled(pieces, point)
    if point.claim.while_positive:
        alive = np.minimum.accumulate(np.min([moments[x] for x in point.system.states], axis=0)) >= 0
        moments, trouble = {key: values[alive] for key, values in moments.items()}, trouble if alive.all() else None
    margin = margin_of(Values(point, DOUBLE), moments) + 0 * moments[t]
    broken = np.flatnonzero(margin < -CLEAR)
    if not len(broken):
        if trouble or np.isnan(margin).any():
            return undecided(trouble or "the inequality is not defined along the run")
        # The start is often on the edge by construction, which says nothing about where to search.
        return Outcome(
            True, float(np.mean(np.sort(margin)[: len(margin) // 4 + 1])), f"it holds up to t = {horizon:.4g}"
        )
    early = broken[:50]
    index = early[np.argmax(margin[early] < 0.5 * margin[early].min())]
    piece = index // 5
    short = (float(f"{moments[t][index]:.{digits}g}") for digits in range(1, 18))
    time = next(
        s
        for s in short
        if 0 < s - pieces.starts[piece] < pieces.lengths[piece]
        and abs(s - moments[t][index]) < 0.1 * pieces.lengths[piece]
    )

    def at_time(arithmetic: Arithmetic) -> Moments:
        states = solution_at(point, arithmetic, arithmetic.number(time))
        return {
            t: arithmetic.array([time]),
            **{x: arithmetic.array([v]) for x, v in zip(point.system.states, states, strict=True)},
        }

    return Outcome(
        truth=False,
        margin=float(margin[index]),
        reason=f"{describe(at_time(DOUBLE))} at t = {time:g}",
        confirm=lambda arithmetic: bool(margin_of(Values(point, arithmetic), at_time(arithmetic))[0] < -1e-12),
        command=("simulate", "--until", repr(time)),
        uses_start=True,
    )


def judge_always(condition: Statement, point: Point) -> Outcome:
    def describe(moments: Moments) -> str:
        values = Values(point, DOUBLE)
        comparisons = [leaf for leaf in leaves(condition) if isinstance(leaf, Compare)]
        worst = min(comparisons, key=lambda leaf: np.min(margins(leaf, lambda expr: values(expr, moments))))
        return "{} against {}".format(*described(worst, lambda side: values(side, moments)))

    return _judge(point, lambda values, moments: margins(condition, lambda expr: values(expr, moments)), describe)


def judge_positive(states: frozenset[int], point: Point) -> Outcome:
    chosen = [point.system.states[index] for index in sorted(states)]
    start = dict(zip(point.system.states, abs(point.start()), strict=True))

    def margin_of(_: Values, moments: Moments) -> Array:
        return np.min(
            [moments[x] / (np.maximum.accumulate(abs(moments[x])) + start[x] + 1e-290) for x in chosen], axis=0
        )

    def describe(moments: Moments) -> str:
        lowest = min(chosen, key=lambda x: moments[x][0])
        return f"{lowest} = {moments[lowest][0]:.6g}"

    return _judge(point, margin_of, describe)
