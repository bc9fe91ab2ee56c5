"""A stationary state to second order, and what a recording of it would show."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, special

from meanfield_bridge.arrays import Floats
from meanfield_bridge.theory.master_equation.equation import (
    Expansion,
    MasterEquation,
    NoisyTransfer,
    Transfer,
)

_ITERATIONS = 60
_TOLERANCE = 1e-7
_NUDGE = 0.1
_LARGEST_EXPONENT = 700.0


@dataclass(frozen=True, kw_only=True, eq=False)
class Moments:
    """The stationary means `rates` of an `equation`, and the fluctuations about them.

    `joint` is the covariance of the populations and, after them, of any shared drives. With a
    noisy transfer function, `nudged` has the moments a tenth of the way to each of its variations.
    """

    equation: MasterEquation
    rates: Floats
    joint: Floats
    expansion: Expansion
    nudged: tuple["Moments", ...] = ()

    @property
    def covariance(self) -> Floats:
        """The paper's c: of activities smoothed by an exponential filter of time constant T."""
        return self._own(self.joint)

    @property
    def gain(self) -> Floats:
        """The derivative of each population's output by each one's rate: [target, source]."""
        return self._own(self.expansion.gain)

    def stderr(self, statistic: Callable[["Moments"], ArrayLike]) -> Floats:
        """The error that a noisy transfer function causes in a statistic of these moments."""
        best = np.asarray(statistic(self), dtype=np.float64)
        squares = ((np.asarray(statistic(each)) - best) ** 2 for each in self.nudged)
        return np.asarray(np.sqrt(sum(squares, np.zeros_like(best))) / _NUDGE)

    def lagged_covariance(self, lags: ArrayLike) -> Floats:
        """Of a's smoothed activity at t and b's at t + lag, indexed [..., a, b]; eq. 3.17."""
        scaled = np.asarray(lags, dtype=np.float64)[..., None, None] / self.equation.time_scale
        later = self._own(self.joint @ linalg.expm(self.expansion.drift.T * np.abs(scaled)))
        return np.where(scaled >= 0, later, later.swapaxes(-1, -2))

    def binned_covariance(self, width: float, bins: ArrayLike = 0) -> Floats:
        """Of a's rate in a bin of `width` and b's so many `bins` later, indexed [..., a, b].

        The raw activity is m + T dm/dt, so its covariance is that of m under 1 - T² d²/ds²: a
        delta at lag 0, and a smooth part. Both are integrated over the two bins.
        """
        apart = np.asarray(bins)[..., None, None]
        if not 0 < width < math.inf or (apart != np.round(apart)).any():
            raise ValueError("the width must be positive, and the lag a whole number of bins")
        ratio, drift = width / self.equation.time_scale, self.expansion.drift.T
        size, exponent = len(drift), drift * ratio
        blocks = np.eye(3 * size, k=size)
        blocks[:size, :size] = exponent
        _, once, twice = np.split(linalg.expm(blocks)[:size], 3, axis=1)
        smooth = self.joint - self.joint @ drift @ drift
        within = smooth @ twice
        within = within + within.T + self.expansion.injected(self.rates) / ratio
        later = smooth @ once @ once @ linalg.expm(exponent * np.maximum(np.abs(apart) - 1, 0))
        either = np.where(apart > 0, later, later.swapaxes(-1, -2))
        return self._own(np.where(apart == 0, within, either))

    def spectrum(self, frequencies: ArrayLike) -> Floats:
        """Two-sided power of each population's raw activity, indexed [..., population]."""
        scale, drift = self.equation.time_scale, self.expansion.drift
        turn = 2j * np.pi * scale * np.asarray(frequencies, dtype=np.float64)[..., None, None]
        response = (1 + turn) * np.linalg.inv(turn * np.eye(len(drift)) - drift)
        power = np.sum(response @ self.expansion.injected(self.rates) * response.conj(), axis=-1)
        return np.asarray(scale * power.real[..., : self.rates.size])

    def pair_correlation(self, width: float) -> Floats:
        """Mean correlation of two neurons' counts in bins of `width`; NaN where there is none."""
        sizes = np.asarray(self.equation.sizes, dtype=np.float64)
        alone = np.diag(self.expansion.injected(self.rates))[: sizes.size]
        alone = alone * self.equation.time_scale / width
        together = np.diag(self.binned_covariance(width))
        defined = (alone > 0) & (sizes > 1)
        return np.where(
            defined, (together - alone) / np.where(defined, alone * (sizes - 1), 1), np.nan
        )

    def log_lifetime(self, critical_rate: float = 1.0) -> float:
        """Natural logarithm of `lifetime`, which stays finite where that overflows."""
        shares = np.asarray(self.equation.sizes) / np.sum(self.equation.sizes)
        margin, variance = shares @ self.rates - critical_rate, shares @ self.covariance @ shares
        score = margin / math.sqrt(variance) if variance > 0 else math.copysign(math.inf, margin)
        return math.log(self.equation.time_scale) - float(special.log_ndtr(-score))

    def lifetime(self, critical_rate: float = 1.0) -> float:
        """Seconds until the whole network's activity first dips below `critical_rate`; eq. 3.59."""
        logarithm = self.log_lifetime(critical_rate)
        return math.exp(logarithm) if logarithm < _LARGEST_EXPONENT else math.inf

    def _own(self, matrices: Floats) -> Floats:
        return matrices[..., : self.rates.size, : self.rates.size]


@dataclass(frozen=True, kw_only=True, eq=False)
class StationaryState:
    """`first_order` rates that reproduce themselves, and the `gain` there: [target, source].

    A `stable` state has `moments`, unless its fluctuations are so large that the second-order
    equations have no solution nearby. `first_order_stderr` comes from a noisy transfer function.
    """

    first_order: Floats
    first_order_stderr: Floats
    gain: Floats
    stable: bool
    moments: Moments | None


def growth_rate(gain: Floats) -> float:
    """Of the fastest-growing mode of the means, in units of 1/T."""
    return float(np.linalg.eigvals(gain).real.max()) - 1


def stationary_state(equation: MasterEquation, rates: Floats) -> StationaryState:
    """The state at `rates`, which must be a fixed point of the transfer function."""
    gain = equation.expand(rates).gain[:, : rates.size]
    stable = growth_rate(gain) < 0
    moments = _second_order(equation, rates) if stable else None
    noisy = equation.transfer.variations if isinstance(equation.transfer, NoisyTransfer) else ()
    others = [replace(equation, transfer=_nudged(equation.transfer, each)) for each in noisy]
    if moments is not None:
        varied = tuple(filter(None, (_second_order(each, moments.rates) for each in others)))
        moments = replace(moments, nudged=varied) if len(varied) == len(others) else None
    inputs = equation.inputs(rates)
    gaps = np.reshape(
        [each(inputs) - equation.transfer(inputs) for each in noisy], (-1, rates.size)
    )
    shifts = np.linalg.pinv(np.eye(rates.size) - gain) @ gaps.T
    return StationaryState(
        first_order=rates,
        first_order_stderr=np.sqrt(np.sum(shifts**2, axis=1)),
        gain=gain,
        stable=stable,
        moments=moments,
    )


def _nudged(best: Transfer, variation: Transfer) -> Transfer:
    return lambda inputs: (1 - _NUDGE) * best(inputs) + _NUDGE * variation(inputs)


def _second_order(equation: MasterEquation, rates: Floats) -> Moments | None:
    """Broyden's method on the means, each with the covariance that is stationary at them."""
    size = rates.size
    previous: tuple[Floats, Floats] | None = None
    for _ in range(_ITERATIONS):
        local = equation.expand(rates)
        if growth_rate(local.gain[:, :size]) >= 0:
            return None
        joint = linalg.solve_continuous_lyapunov(local.drift, -local.injected(rates))
        joint = (joint + joint.T) / 2
        change = local.mean_change(rates, joint)
        if previous is None:
            slopes = local.drift[:size, :size]
        elif (moved := rates - previous[0]).any():
            slopes = slopes + np.outer(
                change - previous[1] - slopes @ moved, moved / (moved @ moved)
            )
        step = np.linalg.lstsq(slopes, -change)[0]
        if (np.abs([step, change]) <= _TOLERANCE * (rates + 1e-3 * rates.max())).all():
            return Moments(equation=equation, rates=rates, joint=joint, expansion=local)
        previous = rates, change
        rates = np.clip(rates + step, rates / 2, 2 * rates + 0.1)
    return None
