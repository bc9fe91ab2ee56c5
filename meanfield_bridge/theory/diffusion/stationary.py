"""Rate and CV of any neuron under white noise. All functions broadcast mean and sigma."""

from dataclasses import replace
from types import ModuleType

import numpy as np
from numpy.typing import ArrayLike

from meanfield_bridge.arrays import Floats
from meanfield_bridge.theory.diffusion import siegert
from meanfield_bridge.theory.diffusion.neuron import Neuron, Points


def firing_rate(neuron: Neuron, mean: ArrayLike, sigma: ArrayLike) -> Floats:
    """Stationary rate in Hz; for a leaky neuron Brunel (2000), eq. 21.

    A rate below the floating-point range is 0. With sigma = 0 the neuron is deterministic, and
    a leaky one is silent unless the mean exceeds the threshold.
    """
    return rates(Points.of(neuron, mean, sigma))


def rate_slope(neuron: Neuron, mean: ArrayLike, sigma: ArrayLike) -> Floats:
    """Derivative of `firing_rate` by the mean, in Hz per unit of potential."""
    points = Points.of(neuron, mean, sigma)
    if neuron.upswing is None:
        return siegert.slopes(points)
    step = 1e-5 * (points.sigma + 1e-3 * (np.abs(points.mean) + neuron.threshold - neuron.reset))
    high, low = (rates(replace(points, mean=points.mean + each)) for each in (step, -step))
    return np.asarray((high - low) / (2 * step))


def interval_cv(neuron: Neuron, mean: ArrayLike, sigma: ArrayLike) -> Floats:
    """Coefficient of variation of the intervals, from the variance of the first-passage time.

    A neuron that is silent without noise gets the limit for weak noise, which is 1.
    """
    return cvs(Points.of(neuron, mean, sigma))


def rates(points: Points) -> Floats:
    if points.neuron.upswing is None:
        return siegert.rates(points)
    return np.asarray(_nonlinear().rates_and_cvs(points)[0])


def cvs(points: Points) -> Floats:
    if points.neuron.upswing is None:
        return siegert.cvs(points)
    return np.asarray(_nonlinear().rates_and_cvs(points)[1])


def _nonlinear() -> ModuleType:
    """Imported late, so that leaky neurons do not wait for numba."""
    from meanfield_bridge.theory.diffusion import drift

    return drift
