"""The times that no step may cross: pulses, switches of the forcing, and their echoes through the delays."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from numeric import forcing
from numeric.instance import Instance, PulseGroup
from symbolic.codegen.arithmetic import Number

ECHO_DEPTH = 8  # Each echo is one derivative smoother; past the method's order it no longer matters.
MOST_ECHOES = 300


def merged(times: Iterable[Number], slack: Number) -> list[Number]:
    result: list[Number] = []
    for time in sorted(times):
        if not result or time - result[-1] > slack:
            result.append(time)
    return result


def echoes(lags: Sequence[Number], depth: int, slack: Number) -> list[Number]:
    """Zero and the sums of up to `depth` delays. With many delays the faintest are left to error control."""
    slack = slack or 1e-14 * min((lag for lag in lags if lag > 0), default=0)
    distinct = merged((lag for lag in lags if lag > 0), slack)
    sums = [0 * slack]
    for level in range(depth if distinct else 0):
        longer = merged([*sums, *(total + lag for total in sums for lag in distinct)], slack)
        if level and len(longer) > MOST_ECHOES:
            break
        sums = longer
    return sums


def periodic_stops(instance: Instance, depth: int, kinks: Iterable[Number] = ()) -> list[PulseGroup]:
    """The stops in (0, period], each with its pulses. The last is the period itself."""
    period: Number = instance.period
    slack = instance.slack * max(1, depth // 4)
    sources = [phase for phase, _ in instance.pulse_groups] + list(kinks)
    if switches := forcing.rate_switches(instance.system):
        repeats = forcing.is_periodic(instance, only_switches=True)
        sources += forcing.switch_times(instance, switches, 0 * period, period) if repeats else []
    stops = dict.fromkeys([period], ()) | dict(instance.pulse_groups)
    exact = [0 * period, *stops]
    offsets = echoes(instance.lags, depth, slack)
    for phase in merged(((source + offset) % period for source in sources for offset in offsets), slack):
        if all(abs(phase - other) > slack for other in exact):
            stops[phase] = ()
    return sorted(stops.items())


@dataclass(frozen=True, eq=False)
class Schedule:
    """Stops as the compiled loop reads them."""

    period: float  # infinite without one
    slack: float
    phases: np.ndarray  # (stops,)
    pulses: np.ndarray  # (stops + 1 + pulses,): where each stop's pulses start in this array, then the pulses
    once: np.ndarray  # stops that do not repeat, ending with infinity
    lags: np.ndarray

    @property
    def key(self) -> tuple[bytes, ...]:
        return tuple(part.tobytes() for part in (self.phases, self.pulses, self.once, self.lags))


def schedule_for(instance: Instance, horizon: float) -> Schedule:
    system, lags = instance.system, tuple(instance.lags)
    stops = periodic_stops(instance, ECHO_DEPTH) if instance.period is not None else [(np.inf, ())]
    sources = [0.0]
    switches = forcing.rate_switches(system)
    if switches and not forcing.is_periodic(instance, only_switches=True):
        sources += forcing.switch_times(instance, switches, 0.0, horizon)[1:-1]
    if any(lags) and (switches := forcing.history_switches(system)):
        sources += forcing.switch_times(instance, switches, -max(lags), 0.0)[1:-1]
    once = np.add.outer(sources, _cached_echoes(lags, ECHO_DEPTH, instance.slack)).ravel()
    starts = np.cumsum([len(stops) + 1, *(len(fired) for _, fired in stops)])
    return Schedule(
        period=float(stops[-1][0]),
        slack=float(instance.slack),
        phases=np.array([phase for phase, _ in stops]),
        pulses=np.array([*starts, *(pulse for _, fired in stops for pulse in fired)], dtype=np.int64),
        once=np.array([*np.sort(once[once > instance.slack]), np.inf]),
        lags=instance.lags,
    )


_cached_echoes = lru_cache(maxsize=64)(echoes)
