"""Rate and CV of leaky neurons under white noise."""

import numpy as np
from scipy import special

from meanfield_bridge.arrays import Floats
from meanfield_bridge.theory.diffusion.neuron import Points
from meanfield_bridge.theory.diffusion.passage import Passage, passage, starting_points
from meanfield_bridge.theory.diffusion.quadrature import (
    GAUSSIAN_RANGE,
    MEAN,
    MEAN_SLOPE,
    VARIANCE,
    Integrand,
    gaussian,
    gaussian_rule,
    reach,
)


def rates(points: Points) -> Floats:
    way = passage(points)
    return _unless_silent(_rarity(way) / _interval(way), points, silent=0.0)


def slopes(points: Points) -> Floats:
    way = passage(points)
    shortening = _averaged_integral(MEAN_SLOPE, way)
    if way.free:
        # The mean also moves the potential at which the refractory period ends.
        depths, scores, weights = gaussian_rule(way.depth, way.spread, reach(way.threshold))
        values = MEAN.at(way.threshold[:, None], depths)
        shortening += way.relaxed * np.sum(values * gaussian(scores) * weights, axis=-1)
    interval = _interval(way)
    with np.errstate(over="ignore"):
        slope = _rarity(way) / interval * (way.time_constant * shortening / interval) / way.unit
    return _unless_silent(slope, points, silent=0.0)


def cvs(points: Points) -> Floats:
    way = passage(points)
    depths, weights = starting_points(way)
    tops, widths = np.repeat(way.threshold, depths.shape[1]), depths.ravel()
    means = MEAN.integral(tops, widths).reshape(depths.shape)
    variances = VARIANCE.integral(tops, widths).reshape(depths.shape)
    deviations = means - np.sum(weights * means, axis=-1, keepdims=True)
    variance = np.sum(weights * (variances + deviations**2), axis=-1)
    cv = _unless_silent(way.time_constant * np.sqrt(variance) / _interval(way), points, silent=1.0)
    return np.where((points.sigma == 0) & (points.mean > points.threshold), 0.0, cv)


def _rarity(way: Passage) -> Floats:
    return np.asarray(np.exp(-(np.maximum(way.threshold, 0) ** 2)))


def _interval(way: Passage) -> Floats:
    """The mean interval times `_rarity`, a product that cannot overflow."""
    waiting = way.time_constant * _averaged_integral(MEAN, way)
    return way.refractory_period * _rarity(way) + waiting


def _averaged_integral(integrand: Integrand, way: Passage) -> Floats:
    """The integral from the starting point to the threshold, averaged over starting points.

    Each y counts with the probability that the start lies below it.
    """
    certain = np.maximum(way.depth - GAUSSIAN_RANGE * way.spread, 0)
    total = integrand.integral(way.threshold, certain)
    if way.free:
        depths, scores, weights = gaussian_rule(way.depth, way.spread, reach(way.threshold))
        values = integrand.at(way.threshold[:, None], depths)
        total += way.spread * np.sum(values * special.ndtr(-scores) * weights, axis=-1)
    return total


def _unless_silent(values: Floats, points: Points, *, silent: float) -> Floats:
    never_fires = (points.sigma == 0) & (points.mean <= points.threshold)
    return np.where(never_fires, silent, values.reshape(never_fires.shape))
