"""A recorded run: one polynomial a step."""

from dataclasses import dataclass

import numpy as np

from numeric.compiled.layout import COEFFICIENTS


@dataclass(frozen=True, eq=False)
class Pieces:
    rows: np.ndarray  # (steps, 2 + COEFFICIENTS * states): start, length, coefficients

    @property
    def starts(self) -> np.ndarray:
        return self.rows[:, 0]

    @property
    def lengths(self) -> np.ndarray:
        return self.rows[:, 1]

    def within(self, piece: np.ndarray, share: np.ndarray) -> np.ndarray:
        """The state, shape (*piece.shape, states), at a share of the way through each piece."""
        coefficients = self.rows[:, 2:].reshape(len(self.rows), COEFFICIENTS, -1)[piece]
        x = share[..., None]
        factors = (x, 1 - x)
        value = coefficients[..., -1, :]
        for index in range(COEFFICIENTS - 2, -1, -1):
            value = coefficients[..., index, :] + factors[index % 2] * value
        return value

    def __call__(self, times: np.ndarray, slack: float = 0.0) -> np.ndarray:
        """The state at `times`; just after any pulse there, or with a negative `slack` just before."""
        piece = np.maximum(self.starts.searchsorted(times + slack, side="right") - 1, 0)
        return self.within(piece, (times - self.starts[piece]) / self.lengths[piece])
