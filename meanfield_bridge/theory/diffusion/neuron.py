"""The neurons of the theory, and arrays of them under white noise."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from meanfield_bridge.arrays import Floats


@dataclass(frozen=True, kw_only=True)
class Exponential:
    """Adds sharpness exp((V - onset) / sharpness) to a neuron's right-hand side."""

    onset: float
    sharpness: float

    def __post_init__(self) -> None:
        if not (math.isfinite(self.onset) and 0 < self.sharpness < math.inf):
            raise ValueError("the spike's onset must be finite, and its sharpness positive")


@dataclass(frozen=True, kw_only=True)
class Quadratic:
    """Puts curvature (V - vertex)² in the place of a neuron's leak, -V."""

    vertex: float
    curvature: float

    def __post_init__(self) -> None:
        if not (math.isfinite(self.vertex) and 0 < self.curvature < math.inf):
            raise ValueError("the parabola's vertex must be finite, and its curvature positive")


@dataclass(frozen=True, kw_only=True)
class Neuron:
    """time_constant dV/dt = mean - V + sigma sqrt(time_constant) xi(t), with threshold and reset.

    The free potential has standard deviation sigma / sqrt(2). During the refractory period a
    `clamped` potential stays at the reset. Otherwise it integrates, and the neuron fires at the
    end of the period if it is then above the threshold. With an `upswing` the neuron is an
    exponential or quadratic one, whose spike is cut off at `threshold`.
    """

    time_constant: float
    threshold: float
    reset: float
    refractory_period: float = 0.0
    clamped: bool = True
    upswing: Exponential | Quadratic | None = None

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
        if self.upswing is not None and self.free_period:
            raise ValueError("only a leaky neuron may integrate during its refractory period")

    @property
    def free_period(self) -> float:
        """For how long after a spike the potential integrates but cannot fire."""
        return 0.0 if self.clamped else self.refractory_period

    @property
    def centre(self) -> float:
        """Where a spike takes off: the onset, the vertex, or a leaky neuron's threshold."""
        match self.upswing:
            case Exponential(onset=centre) | Quadratic(vertex=centre):
                return centre
        return self.threshold


@dataclass(frozen=True, kw_only=True, eq=False)
class Points:
    """Working points: copies of `neuron` under white noise, with these values in place of its own.

    Conductances, synaptic filters and the time step all end here, as changes to these numbers.
    The arrays have one shape.
    """

    neuron: Neuron
    mean: Floats
    sigma: Floats
    time_constant: Floats
    threshold: Floats
    reset: Floats
    centre: Floats

    @classmethod
    def of(cls, neuron: Neuron, mean: ArrayLike, sigma: ArrayLike) -> Self:
        means, sigmas = (each.astype(np.float64) for each in np.broadcast_arrays(mean, sigma))
        if not (np.isfinite(means).all() and np.isfinite(sigmas).all() and (sigmas >= 0).all()):
            raise ValueError("mean and sigma must be finite, and sigma must not be negative")
        own = {
            name: np.full(means.shape, float(getattr(neuron, name)))
            for name in ("time_constant", "threshold", "reset", "centre")
        }
        return cls(neuron=neuron, mean=means, sigma=sigmas, **own)

    def each(self, change: Callable[[Floats], Floats]) -> "Points":
        """With this change, such as a selection, made to every array."""
        arrays = {name: change(value) for name, value in vars(self).items() if name != "neuron"}
        return Points(neuron=self.neuron, **arrays)

    def neuron_at(self, index: int) -> Neuron:
        upswing, centre = self.neuron.upswing, float(self.centre[index])
        if isinstance(upswing, Exponential):
            upswing = replace(upswing, onset=centre)
        elif upswing is not None:
            upswing = replace(upswing, vertex=centre)
        return replace(
            self.neuron,
            time_constant=float(self.time_constant[index]),
            threshold=float(self.threshold[index]),
            reset=float(self.reset[index]),
            upswing=upswing,
        )
