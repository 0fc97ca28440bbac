"""One integration by the compiled loop, which can be paused, watched and continued."""

import math
from collections.abc import Sequence

import numpy as np

from numeric import failures
from numeric.compiled import layout as s
from numeric.compiled.decision_tables import DecisionTables
from numeric.compiled.kernel import kernel_for, stepping_loop, terms_of
from numeric.compiled.trajectory import Pieces
from numeric.instance import Instance
from numeric.schedule import schedule_for
from symbolic.errors import NoAnswer
from symbolic.system import System

STEPS_BETWEEN_CHECKS = 200_000  # Python sees Ctrl-C, and judges progress, this often.
MOST_STEPS = 200_000_000
MOST_HISTORY_BYTES = 1_000_000_000
_NO_STROBE = np.empty((0, 0))


def _aligned(length: int) -> np.ndarray:
    """Vector loads are fastest from the start of a cache line."""
    padded = np.zeros(length + 8)
    start = -padded.ctypes.data % 64 // 8
    return padded[start : start + length]


class Run:
    """Each instance takes one lane. All are of one model, have the same schedule, and share one step."""

    def __init__(
        self, instances: Sequence[Instance], rtol: float, horizon: float, system: System | None = None
    ) -> None:
        """`horizon` is the latest time that is likely to be asked for; `system` replaces the instances' own."""
        self.instance, self.system, self._horizon = instances[0], system or instances[0].system, horizon
        self.schedule = schedule_for(self.instance, self.system, horizon)
        self._terms = terms_of(self.system)
        self._tables: DecisionTables | None = None
        varied = frozenset(name for instance in instances for name in instance.overrides if len(instances) > 1)
        self.kernel = kernel_for(self.system, len(instances), varied)
        at = self.at = self.kernel.layout
        self._loop, self._offsets = stepping_loop(), np.array(at, dtype=np.int64)
        w = self.work = _aligned(self.kernel.length)
        w[s.RTOL], w[s.PERIOD], w[s.SLACK] = rtol, self.schedule.period, self.schedule.slack
        w[s.LONGEST_STEP] = self.schedule.longest_step
        values = np.array([instance.values for instance in instances]).T.ravel()
        w[at.parameters : at.parameters + len(values)] = values
        w[at.lags : at.lags + at.terms] = instances[0].lags_of(self.system)
        self.kernel.call(s.PREPARE, w.ctypes.data)
        self._lagged = np.array(self.system.lagged_states, dtype=np.int64)
        self.counters = np.zeros(s.CURSORS + at.terms, dtype=np.int64)
        self._history = np.empty((64, 2 + s.COEFFICIENTS * at.size))
        self.strobe = _NO_STROBE
        self._kept_from = math.inf
        self._watched_from = 0.0

    def section(self, offset: int) -> np.ndarray:
        """A view, shape (states, lanes), of one section of the work array."""
        return self.work[offset : offset + self.at.size].reshape(-1, self.at.lanes)

    @property
    def state(self) -> np.ndarray:
        return self.section(self.at.state)

    @property
    def time(self) -> float:
        return float(self.work[s.TIME])

    @property
    def steps(self) -> int:
        return int(self.counters[s.STEPS])

    def start(self, state: np.ndarray) -> "Run":
        """Go back to t = 0. `state` is (states, lanes), or (states,) for one lane."""
        at, w, flat = self.at, self.work, state.ravel()
        w[s.TIME] = w[s.NEXT_STEP] = w[s.PIECES_FROM] = 0.0
        w[at.state : at.state + at.size] = w[at.past : at.past + at.size] = flat
        w[at.negative_since : at.lowest] = math.inf
        sizes = [size for size in map(abs, flat.tolist()) if size]
        w[s.ZERO_FLOOR] = max(1e-6 * min(sizes, default=1e-30), s.UNDERFLOW)
        self.counters[:] = 0
        self.counters[s.FRESH] = 1
        self._kept_from, self._initial_size = math.inf, max(sizes, default=1.0)
        return self

    def with_past(self, past: Pieces) -> "Run":
        """After `start`: delayed terms read `past` for the history. It need cover only the times they ask for."""
        self._history = np.concatenate([past.rows, np.empty((64, past.rows.shape[1]))])
        self.counters[s.PIECES], self.work[s.PIECES_FROM] = len(past.rows), -math.inf
        return self

    def record(self) -> "Run":
        """Keep every step from now on, for `pieces`."""
        self.counters[s.KEEP], self._kept_from = 1, self.time
        return self

    def pieces(self) -> Pieces:
        """The steps since `record`. This ends the recording."""
        rows = self._history[: self.counters[s.PIECES]]
        recorded = Pieces(rows[rows[:, 0].searchsorted(self._kept_from) :].copy())
        self.counters[s.KEEP], self._kept_from = 0, math.inf
        return recorded

    def watch(self) -> "Run":
        """Gather `extremes` from now on."""
        self.counters[s.WATCH], self._watched_from = 1, self.time
        self.section(self.at.lowest)[:] = self.section(self.at.highest)[:] = self.state
        self.section(self.at.integral)[:] = 0.0
        return self

    def extremes(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The minimum, mean and maximum of each state since `watch`."""
        mean = self.section(self.at.integral) / (self.time - self._watched_from)
        lowest, highest = self.section(self.at.lowest), self.section(self.at.highest)
        return np.minimum(lowest, self.state), mean, np.maximum(highest, self.state)

    def recent(self) -> np.ndarray:
        """A view, shape (pieces, coefficients, states, lanes), of the past that the delays can still reach."""
        rows = self._history[self._first_needed(math.inf) : self.counters[s.PIECES]]
        return rows[:, 2:].reshape(len(rows), s.COEFFICIENTS, self.at.size // self.at.lanes, self.at.lanes)

    def advance(self, until: float, most_steps: int | None = None) -> "Run":
        """Continue to `until`. With `most_steps`, the total since the start, fail rather than take more."""
        if until > self.schedule.horizon:
            self._horizon = 2 * until
            self.schedule = schedule_for(self.instance, self.system, self._horizon)
            self.counters[s.ONCE] = self.schedule.once.searchsorted(self.time, side="right")
        while (end := self._decided_until(until)) < until:
            self._advance(end, most_steps)
            self._tables = None
        return self._advance(until, most_steps)

    def _decided_until(self, until: float) -> float:
        """See that the tables of decisions cover the present, and return how far they reach."""
        terms, tables = self._terms, self._tables
        if not terms.decisions:
            return math.inf
        if tables is None or not tables.start <= self.time <= tables.end:
            tables = self._tables = DecisionTables(self.instance, terms, self.time, max(until, self._horizon))
            directory, data = tables.packed(self.kernel.length)
            old, self.work = self.work[: self.kernel.length], _aligned(self.kernel.length + len(data))
            self.work[:] = np.concatenate([old, data])
            self.work[self.kernel.directory :][: len(directory)] = directory
        return tables.end

    def _advance(self, until: float, most_steps: int | None) -> "Run":
        self.work[s.UNTIL], plan = until, self.schedule
        mark = self.time, self.steps
        while True:
            last_step = min(mark[1] + STEPS_BETWEEN_CHECKS, most_steps or 2**62)
            status = self._loop(
                *(self.kernel.address, self.work, self._offsets, self.counters, self._history, self._lagged),
                *(plan.phases, plan.pulses, plan.once, self.strobe, last_step),
            )
            if status == s.DONE:
                return self
            if status == s.FULL:
                self._make_room()
            elif status == s.PAUSED and last_step != most_steps and self._will_finish(mark[0], until):
                mark = self.time, self.steps
            else:
                raise self._failure(status)

    def _will_finish(self, since: float, until: float) -> bool:
        covered = self.time - since
        stops = covered / self.schedule.period * len(self.schedule.phases)
        return stops > STEPS_BETWEEN_CHECKS / 100 or (until - self.time) * STEPS_BETWEEN_CHECKS < covered * MOST_STEPS

    def _first_needed(self, kept_from: float) -> int:
        oldest = min(self.time - 1.001 * self.schedule.lags.max(initial=0.0), kept_from)
        return max(int(self._history[: self.counters[s.PIECES], 0].searchsorted(oldest)) - 1, 0)

    def _make_room(self) -> None:
        first = self._first_needed(self._kept_from)
        kept = self._history[first : self.counters[s.PIECES]]
        if 2 * kept.nbytes > MOST_HISTORY_BYTES:
            raise NoAnswer(
                f"at t = {self.time:.9g} the stored past outgrew 1 GB. Stop earlier, or loosen the tolerance."
            )
        wanted = max(2 * len(kept), min(4 * len(self._history), 500_000 // self._history[0].nbytes))
        if wanted > len(self._history):
            self._history = np.empty((wanted, self._history.shape[1]))
        self._history[: len(kept)] = kept
        self.counters[s.PIECES] = len(kept)
        self.counters[s.CURSORS :] -= first

    def _failure(self, status: int) -> NoAnswer:
        def name(values: np.ndarray) -> str:
            return self.system.names[int(np.argmax(values)) // self.at.lanes]

        size = abs(self.state)
        if status == s.PULSE_NOT_FINITE:
            broken = ~np.isfinite(self.section(self.at.trial))
            if size.max() > 1e100:
                return failures.blow_up(self.time, name(size), self.state.flat[size.argmax()])
            return failures.not_finite(self.time, name(broken), "the pulse")
        slopes = self.work[self.at.slopes :][: 13 * self.at.row].reshape(13, -1)[:, : self.at.size]
        growing = not self.state.flat[size.argmax()] * np.sign(slopes[0, size.argmax()]) < 0
        if growing and size.max() > (1e3 if status == s.COLLAPSED else 1e30) * self._initial_size:
            return failures.blow_up(self.time, name(size), self.state.flat[size.argmax()])
        branches = self.work[self.at.slopes :][: 13 * self.at.row].reshape(13, -1)[:, self.at.size :]
        undefined = not np.isfinite(slopes).all()
        if undefined or (branches == branches[0]).all():
            drained = failures.drained(self.time, self.state.ravel(), slopes[0])
            if drained is not None:
                return failures.ran_out(self.time, self.system.names[drained // self.at.lanes])
        elif self.work[s.STEP] < 1e-6 * self.time:
            return failures.sliding(self.time, self.work[s.STEP])
        for stage in ~np.isfinite(slopes):
            if stage.any() and status == s.COLLAPSED:
                return failures.not_finite(self.time, name(stage))
        if status == s.PAUSED and self.work[s.STEP] > 1e-3 * min(self.schedule.period, 100.0):
            return failures.too_long(self.time, self.work[s.STEP])
        return failures.collapse(self.time, self.work[s.STEP])
