"""Networks of binary neurons; see docs/theories/binary.md."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, special

from meanfield_bridge.arrays import Floats
from meanfield_bridge.theory.master_equation import MasterEquation, stationary_states

__all__ = ["BinaryNetwork", "BinaryState", "activity", "balanced_thresholds", "binary_states"]

_ALL_ON = 100.0  # The search for fixed points takes rates in Hz, of which this stands for 1.
_ITERATIONS = 200


@dataclass(frozen=True, kw_only=True, eq=False)
class BinaryNetwork:
    """Neurons that, at random times, turn on if their input exceeds the threshold, and else off.

    Matrices are indexed [target, source], and the rest by population. `noise` is the standard
    deviation of a Gaussian term in the input. With `sizes`, the input's variance allows for the
    covariances of a finite network, which depend on the relative `update_rates`.
    """

    in_degrees: ArrayLike
    weights: ArrayLike
    thresholds: ArrayLike
    noise: ArrayLike = 0.0
    in_degree_sds: ArrayLike = 0.0
    weight_sds: ArrayLike = 0.0
    update_rates: ArrayLike = 1.0
    sizes: ArrayLike = math.inf


@dataclass(frozen=True, kw_only=True, eq=False)
class BinaryState:
    """The share of each population that is on, and the input's `mean` and `sd`.

    `covariance` is that of those shares; it is zero unless the network is finite and `stable`.
    """

    activities: Floats
    mean: Floats
    sd: Floats
    gain: Floats
    stable: bool
    covariance: Floats


def activity(mean: ArrayLike, sd: ArrayLike, threshold: ArrayLike) -> Floats:
    """The chance that Gaussian input exceeds the threshold."""
    gap, sds = np.broadcast_arrays(np.subtract(mean, threshold, dtype=np.float64), sd)
    if not (np.isfinite(gap + sds) & (sds >= 0)).all():
        raise ValueError("mean, sd and threshold must be finite, and sd must not be negative")
    certain = np.where(gap > 0, np.inf, -np.inf)
    return np.asarray(special.ndtr(np.divide(gap, sds, out=certain, where=sds > 0)))


def balanced_thresholds(network: BinaryNetwork, activities: ArrayLike) -> Floats:
    """The thresholds that equal the mean input at these activities."""
    equations, shares = _Equations(network), np.asarray(activities, dtype=np.float64)
    if shares.shape != (equations.size,) or not ((shares >= 0) & (shares <= 1)).all():
        raise ValueError(f"the activities must be {equations.size} numbers between 0 and 1")
    return equations.inputs(shares)[0]


def binary_states(network: BinaryNetwork) -> tuple[tuple[BinaryState, ...], bool]:
    """Every state that was found, by increasing activity, and whether the search settled.

    Raises ArithmeticError if the covariances of a finite network have no solution.
    """
    endless = _Equations(replace(network, sizes=math.inf))
    search = stationary_states(
        MasterEquation(
            transfer=lambda rates: _ALL_ON * endless.output(rates / _ALL_ON),
            sizes=[1e30] * endless.size,
        )
    )
    states = (endless.state(each.first_order / _ALL_ON) for each in search.states)
    finite = _Equations(network)
    return tuple(finite.settle(each) if each.stable else each for each in states), search.settled


class _Equations:
    def __init__(self, network: BinaryNetwork) -> None:
        self.size = size = len(np.atleast_2d(network.in_degrees))

        def of(name: str, *shape: int) -> Floats:
            values, what = np.asarray(getattr(network, name), np.float64), name.replace("_", " ")
            if values.shape not in ((), shape, shape[1:]):
                raise ValueError(f"the {what} must be one number or have the shape {shape}")
            if np.isnan(values).any() or (np.isinf(values).any() and name != "sizes"):
                raise ValueError(f"the {what} are not finite")
            if name in ("sizes", "update_rates") and not (values > 0).all():
                raise ValueError(f"the {what} must be positive")
            if name not in ("weights", "thresholds") and (values < 0).any():
                raise ValueError(f"the {what} must not be negative")
            return np.broadcast_to(values, shape)

        degrees, weights = of("in_degrees", size, size), of("weights", size, size)
        self._thresholds, self._noise = of("thresholds", size), of("noise", size)
        self._sizes, self._speeds = of("sizes", size), of("update_rates", size)
        self._coupling = degrees * weights
        self._sampling = degrees * weights**2 * np.maximum(1 - degrees / self._sizes, 0)
        self._weighting = degrees * of("weight_sds", size, size) ** 2
        self._counting = (of("in_degree_sds", size, size) * weights) ** 2

    def inputs(self, activities: Floats, common: Floats | float = 0.0) -> tuple[Floats, Floats]:
        """Mean and standard deviation, over neurons and time."""
        on = activities.clip(0, 1)
        variance = self._noise**2 + common + (on * (1 - on)) @ self._sampling.T
        variance += on @ self._weighting.T + on**2 @ self._counting.T
        return on @ self._coupling.T, np.sqrt(variance)

    def output(self, activities: Floats, common: Floats | float = 0.0) -> Floats:
        return activity(*self.inputs(activities, common), self._thresholds)

    def state(self, activities: Floats, common: Floats | float = 0.0) -> BinaryState:
        steps = np.where(activities < 0.5, 1e-7, -1e-7)
        nudged = self.output(activities + np.diag(steps), common)
        gain = (nudged - self.output(activities, common)).T / steps
        drift = self._speeds[:, None] * (gain - np.eye(self.size))
        stable = bool(np.linalg.eigvals(drift).real.max() < 0)
        noise = np.diag(2 * self._speeds * activities * (1 - activities) / self._sizes)
        mean, sd = self.inputs(activities, common)
        return BinaryState(
            activities=activities,
            mean=mean,
            sd=sd,
            gain=gain,
            stable=stable,
            covariance=linalg.solve_continuous_lyapunov(drift, -noise) if stable else 0 * gain,
        )

    def settle(self, state: BinaryState) -> BinaryState:
        """Helias, Tetzlaff and Diesmann (2014): fluctuating populations add to every input."""
        for _ in range(_ITERATIONS):
            common = np.sum(self._coupling @ state.covariance * self._coupling, axis=1)
            gap = self.output(state.activities, common) - state.activities
            step = np.linalg.solve(np.eye(self.size) - state.gain, gap)
            previous, state = state, self.state((state.activities + step).clip(0, 1), common)
            if np.abs(step).max() < 1e-10 and np.allclose(state.sd, previous.sd, rtol=1e-7):
                return state
        raise ArithmeticError("the covariances of the finite network have no solution")
