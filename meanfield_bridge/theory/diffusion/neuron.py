"""The leaky neuron, and its way to the threshold in units of the noise."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from meanfield_bridge.arrays import Floats

# No distance is taken to be smaller than this share of the largest, so that squares stay finite.
_SMALLEST_RATIO = 1e-100


@dataclass(frozen=True, kw_only=True)
class Neuron:
    """time_constant dV/dt = mean - V + sigma sqrt(time_constant) xi(t), with threshold and reset.

    The free potential has standard deviation sigma / sqrt(2). During the refractory period a
    `clamped` potential stays at the reset. Otherwise it integrates, and the neuron fires at the
    end of the period if it is then above the threshold.
    """

    time_constant: float
    threshold: float
    reset: float
    refractory_period: float = 0.0
    clamped: bool = True

    def __post_init__(self) -> None:
        for name in ("time_constant", "threshold", "reset", "refractory_period"):
            if not math.isfinite(getattr(self, name)):
                raise ValueError(f"the {name.replace('_', ' ')} is {getattr(self, name)}")
        if self.time_constant <= 0:
            raise ValueError(f"the time constant, {self.time_constant:g} s, is not positive")
        if self.refractory_period < 0:
            raise ValueError(f"the refractory period, {self.refractory_period:g} s, is negative")
        if self.reset >= self.threshold:
            raise ValueError(
                f"the reset, {self.reset:g}, is not below the threshold, {self.threshold:g}"
            )


@dataclass(frozen=True, kw_only=True, eq=False)
class Passage:
    """The first passage of dy = -y dt + dW, where y = (V - mean) / sigma and time is in tau.

    When the refractory period ends, y is Gaussian: `depth` below `threshold` on average, with
    standard deviation `spread`. It has then forgotten the share `relaxed` of the reset. `unit`
    is the potential that y = 1 stands for. The arrays are flat.
    """

    threshold: Floats
    depth: Floats
    spread: float
    relaxed: float
    unit: Floats


def passage(neuron: Neuron, mean: ArrayLike, sigma: ArrayLike) -> Passage:
    means, sigmas = (
        np.ravel(array).astype(np.float64) for array in np.broadcast_arrays(mean, sigma)
    )
    if not (np.isfinite(means).all() and np.isfinite(sigmas).all() and (sigmas >= 0).all()):
        raise ValueError("mean and sigma must be finite, and sigma must not be negative")
    # Halves, because the difference of two finite numbers can overflow.
    distance = neuron.threshold / 2 - means / 2
    gap = max(neuron.threshold / 2 - neuron.reset / 2, math.ulp(0.0))
    scale = np.maximum(np.maximum(np.abs(distance), gap), sigmas / 2)
    noise = np.maximum(sigmas / 2 / scale, _SMALLEST_RATIO)
    threshold = distance / scale / noise
    span = np.maximum(gap / scale, _SMALLEST_RATIO) / noise
    free_time = 0.0 if neuron.clamped else neuron.refractory_period / neuron.time_constant
    relaxed = -math.expm1(-free_time)
    return Passage(
        threshold=threshold,
        depth=threshold * relaxed + span * math.exp(-free_time),
        spread=math.sqrt(-math.expm1(-2 * free_time) / 2),
        relaxed=relaxed,
        unit=np.maximum(sigmas, np.maximum(2 * _SMALLEST_RATIO * scale, math.ulp(0.0))),
    )
