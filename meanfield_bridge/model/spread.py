"""A parameter that may differ among neurons or synapses."""

from dataclasses import dataclass, fields, is_dataclass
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

    def scaled(self, factor: float) -> "Spread":
        """The product with a positive factor."""
        return Spread(**{name: factor * number for name, number in vars(self).items()})

    def shifted(self, other: "Spread", factor: float) -> "Spread":
        """The sum with `factor` times another parameter that is uncorrelated with this one."""
        ends = sorted((factor * other.minimum, factor * other.maximum))
        return Spread(
            mean=self.mean + factor * other.mean,
            sd=float(np.hypot(self.sd, factor * other.sd)),
            minimum=self.minimum + ends[0],
            maximum=self.maximum + ends[1],
        )


def varies(value: object) -> bool:
    """Whether any Spread in this value, however deep, varies."""
    if isinstance(value, Spread):
        return value.varies
    if is_dataclass(value):
        return any(varies(getattr(value, each.name)) for each in fields(value))
    return isinstance(value, tuple) and any(map(varies, value))
