"""Rate and CV of a leaky neuron under white noise. All functions broadcast mean and sigma."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from meanfield_bridge.arrays import Floats
from meanfield_bridge.theory.diffusion.neuron import Neuron, Passage, passage
from meanfield_bridge.theory.diffusion.quadrature import (
    GAUSSIAN_RANGE,
    MEAN,
    MEAN_SLOPE,
    VARIANCE,
    Integrand,
    gaussian_rule,
    reach,
)


def firing_rate(neuron: Neuron, mean: ArrayLike, sigma: ArrayLike) -> Floats:
    """Stationary rate in Hz; Brunel (2000), eq. 21.

    A rate below the floating-point range is 0. With sigma = 0 the neuron is deterministic, and
    silent unless the mean exceeds the threshold.
    """
    way = passage(neuron, mean, sigma)
    rate = _rarity(way) / _interval(neuron, way)
    return _unless_silent(rate, neuron, mean, sigma, silent=0.0)


def rate_slope(neuron: Neuron, mean: ArrayLike, sigma: ArrayLike) -> Floats:
    """Derivative of `firing_rate` by the mean, in Hz per unit of potential."""
    way = passage(neuron, mean, sigma)
    shortening = _averaged_integral(MEAN_SLOPE, way)
    if way.spread > 0:
        # The mean also moves the potential at which the refractory period ends.
        depths, scores, weights = gaussian_rule(way.depth, way.spread, reach(way.threshold))
        values = MEAN.at(way.threshold[:, None], depths)
        shortening += way.relaxed * np.sum(values * _gaussian(scores) * weights, axis=-1)
    interval = _interval(neuron, way)
    with np.errstate(over="ignore"):
        slope = _rarity(way) / interval * (neuron.time_constant * shortening / interval) / way.unit
    return _unless_silent(slope, neuron, mean, sigma, silent=0.0)


def interval_cv(neuron: Neuron, mean: ArrayLike, sigma: ArrayLike) -> Floats:
    """Coefficient of variation of the intervals, from the variance of the first-passage time.

    A neuron that is silent without noise gets the limit for weak noise, which is 1.
    """
    way = passage(neuron, mean, sigma)
    depths, weights = starting_points(way)
    tops, widths = np.repeat(way.threshold, depths.shape[1]), depths.ravel()
    means = MEAN.integral(tops, widths).reshape(depths.shape)
    variances = VARIANCE.integral(tops, widths).reshape(depths.shape)
    deviations = means - np.sum(weights * means, axis=-1, keepdims=True)
    variance = np.sum(weights * (variances + deviations**2), axis=-1)
    cv = neuron.time_constant * np.sqrt(variance) / _interval(neuron, way)
    cv = _unless_silent(cv, neuron, mean, sigma, silent=1.0)
    return np.where((np.asarray(sigma) == 0) & (np.asarray(mean) > neuron.threshold), 0.0, cv)


def starting_points(way: Passage) -> tuple[Floats, Floats]:
    """Increasing depths below threshold as the refractory period ends, and their probabilities.

    Both have a new last axis. A depth of 0 stands for all neurons that fire at once.
    """
    if way.spread == 0:
        return way.depth[:, None], np.ones((way.depth.size, 1))
    depths, scores, weights = gaussian_rule(way.depth, way.spread)
    with np.errstate(over="ignore"):
        at_once = special.ndtr(-way.depth / way.spread)[:, None]
    weights = np.hstack([at_once, weights * _gaussian(scores)])
    return np.hstack([np.zeros_like(at_once), depths]), weights / weights.sum(-1, keepdims=True)


def _gaussian(score: Floats) -> Floats:
    return np.asarray(np.exp(-(score**2) / 2) / math.sqrt(2 * math.pi))


def _rarity(way: Passage) -> Floats:
    return np.asarray(np.exp(-(np.maximum(way.threshold, 0) ** 2)))


def _interval(neuron: Neuron, way: Passage) -> Floats:
    """The mean interval times `_rarity`, a product that cannot overflow."""
    waiting = neuron.time_constant * _averaged_integral(MEAN, way)
    return neuron.refractory_period * _rarity(way) + waiting


def _averaged_integral(integrand: Integrand, way: Passage) -> Floats:
    """The integral from the starting point to the threshold, averaged over starting points.

    Each y counts with the probability that the start lies below it.
    """
    certain = np.maximum(way.depth - GAUSSIAN_RANGE * way.spread, 0)
    total = integrand.integral(way.threshold, certain)
    if way.spread > 0:
        depths, scores, weights = gaussian_rule(way.depth, way.spread, reach(way.threshold))
        values = integrand.at(way.threshold[:, None], depths)
        total += way.spread * np.sum(values * special.ndtr(-scores) * weights, axis=-1)
    return total


def _unless_silent(
    values: Floats, neuron: Neuron, mean: ArrayLike, sigma: ArrayLike, *, silent: float
) -> Floats:
    never_fires = (np.asarray(sigma) == 0) & (np.asarray(mean) <= neuron.threshold)
    return np.where(never_fires, silent, values.reshape(never_fires.shape))
