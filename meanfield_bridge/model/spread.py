"""A parameter that may differ among neurons or synapses."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True, kw_only=True)
class Spread:
    """Mean, standard deviation and range of a parameter. `sd` is exactly 0 if it is uniform."""

    mean: float
    sd: float
    minimum: float
    maximum: float

    @classmethod
    def of(cls, values: ArrayLike) -> Self:
        """Summarise one value or many. Differences of rounding size count as none."""
        array = np.asarray(values)
        low, high = float(array.min()), float(array.max())
        if low == high or high - low <= 1e-12 * max(abs(low), abs(high)) < np.inf:
            return cls(mean=low, sd=0.0, minimum=low, maximum=low)
        return cls(
            mean=float(array.mean(dtype=np.float64)),
            sd=float(array.std(dtype=np.float64)),
            minimum=low,
            maximum=high,
        )

    @property
    def varies(self) -> bool:
        return self.sd > 0

    @property
    def mean_square(self) -> float:
        return self.mean**2 + self.sd**2
