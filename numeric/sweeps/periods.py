"""The period of a stroboscopic sequence."""

import numpy as np


def detected_periods(samples: np.ndarray, tolerance: float) -> np.ndarray:
    """From (samples, states, lanes) to the least period in each lane, or 0 where none shows."""
    count, periods = len(samples), np.zeros(samples.shape[2])
    sizes = abs(samples).max(axis=0) + 1e-300
    waiting = np.arange(len(periods))
    fading = {}
    for period in range(1, count // 2 + 1):
        sequence, size = samples[:, :, waiting], sizes[:, waiting]
        gaps = abs(sequence[period:] - sequence[:-period]) / size
        repeats = gaps[-max(period, len(gaps) // 3) :].max(axis=0) <= tolerance
        fading[period] = np.zeros(len(periods), dtype=bool)
        if len(gaps) >= 6 * period:
            third = len(gaps) // (3 * period) * period
            first, second, last = gaps[-3 * third :].reshape(3, third, *size.shape).max(axis=1)
            # Gaps that shrink geometrically will vanish: near a bifurcation, or as a population dies out.
            limit = last - (last - second) ** 2 / (first - 2 * second + last + 1e-300)
            steady = (first > second) & (second > last) & (abs(limit) < 0.1 * last)
            dying = (np.diff(abs(sequence[::period]), axis=0) <= 0).all(axis=0)
            repeats |= (steady & (last < 0.01)) | (
                dying & (steady | (abs(sequence[-period:]).max(axis=0) < 1e-3 * size))
            )
            fading[period][waiting] = ((last < 0.999 * first) & (last > tolerance)).any(axis=0)
        found = waiting[repeats.all(axis=0)]
        # An alternation that is still dying down is not yet a doubled period.
        periods[found] = np.where(fading[period // 2][found], 0, period) if period % 2 == 0 else period
        waiting = np.setdiff1d(waiting, found)
        if not len(waiting):
            break
    return periods
