"""The coefficient of variation of intervals, for an endless record."""

from dataclasses import replace

import numpy as np
from scipy.optimize import brentq

from meanfield_bridge.arrays import Floats, Integers
from meanfield_bridge.estimators.gamma_bias import shortfall
from meanfield_bridge.estimators.measurement import Estimate
from meanfield_bridge.estimators.spikes import Sample
from meanfield_bridge.estimators.uncertainty import (
    BLOCKS,
    Variance,
    beyond_noise,
    variance_of_mean,
)
from meanfield_bridge.observables import CV

MIN_SPIKES = 5
_MIN_INTERVALS = 20
_MAX_LEFT_OUT = 0.5
_MAX_CORRECTION = 1.75
_LARGEST_CV = 50.0


def neuron_cvs(sample: Sample) -> Floats:
    """Elephant's CV of each neuron that has enough spikes."""
    from elephant import statistics

    cvs = np.full(sample.size, np.nan)
    for count in np.unique(sample.counts[sample.counts >= MIN_SPIKES]):
        alike = np.flatnonzero(sample.counts == count)
        intervals = statistics.isi(sample.ticks[sample.bounds[alike, None] + np.arange(count)])
        distinct = intervals.any(axis=1)
        cvs[alike[distinct]] = statistics.cv(intervals[distinct].astype(float), axis=1)
    return np.asarray(cvs[~np.isnan(cvs)])


def cv(sample: Sample) -> tuple[Estimate, Floats]:
    """The corrected mean, and the plain value of each neuron that entered."""
    cvs = neuron_cvs(sample)
    plain = float(cvs.mean()) if cvs.size else None
    return replace(long_record_cv(sample), uncorrected=plain), cvs


def long_record_cv(sample: Sample) -> Estimate:
    """The mean CV over neurons, less the bias of a short record.

    The first correction is exact for gamma intervals. For other shapes it leaves a bias that
    falls with the number of intervals. That shows as a difference between whole trains and their
    halves, which is extrapolated away and also counted as an error.
    """
    neurons, starts, lengths = sample.intervals()
    entered = sample.counts >= MIN_SPIKES
    entered &= np.bincount(neurons, lengths, minlength=sample.size) > 0
    size, fired = np.count_nonzero(entered), np.count_nonzero(sample.counts)
    keep = entered[neurons]
    if size < (1 - _MAX_LEFT_OUT) * fired or np.count_nonzero(keep) < _MIN_INTERVALS:
        return Estimate.missing(
            CV,
            f"The record is too short: {size} of the {fired} sampled neurons that fired have"
            f" {MIN_SPIKES} spikes. It needs half of them, and {_MIN_INTERVALS} intervals in all.",
            neurons=int(size),
        )
    neurons = (np.cumsum(entered) - 1)[neurons[keep]]
    starts, lengths = starts[keep], lengths[keep]
    counts = sample.counts[entered] - 1
    rank = np.arange(neurons.size) - (np.cumsum(counts) - counts)[neurons]

    plain = _cvs(neurons, lengths)
    half = 2 * neurons + (rank >= counts[neurons] // 2)
    whole = _gamma_corrected(plain, counts)
    halves = _gamma_corrected(_cvs(half, lengths), np.bincount(half))
    if whole is None or halves is None:
        return _too_bursty(int(size))
    corrected, slopes = whole
    residual = corrected - halves[0].reshape(-1, 2).mean(axis=1)
    values = corrected + residual
    if values.mean() > _MAX_CORRECTION * plain.mean():
        return _too_bursty(int(size))

    # An interval can start anywhere that leaves room for it, so this block is uniform.
    block = starts * BLOCKS // (sample.window.length - lengths)
    by_block = np.bincount(
        neurons * BLOCKS + block, _jackknife(neurons, lengths, counts), minlength=size * BLOCKS
    ).reshape(-1, BLOCKS)
    influence = by_block * slopes[:, None]
    variance = variance_of_mean(
        values,
        influence,
        unsampled=1 - sample.size / sample.population,
        noise=float(np.mean((influence**2).sum(axis=1)) + residual.var()),
    )
    variance += Variance(beyond_noise(residual) ** 2)
    # Neurons with too few spikes may differ from the rest as the slowest quarter of those does.
    slowest = np.argsort(counts, kind="stable")[: size // 4]
    variance += Variance((beyond_noise(values[slowest] - values.mean()) * (1 - size / fired)) ** 2)
    return Estimate(
        observable=CV,
        value=max(float(values.mean()), 0.0),
        stderr=variance.stderr,
        neurons=int(size),
        degrees_of_freedom=variance.degrees_of_freedom,
        note=f"From the {size} of {sample.size} sampled neurons with {MIN_SPIKES} spikes or more.",
    )


def _too_bursty(neurons: int) -> Estimate:
    return Estimate.missing(
        CV, "The record is too short for trains this irregular to be corrected.", neurons=neurons
    )


def _cvs(groups: Integers, lengths: Integers) -> Floats:
    counts = np.bincount(groups)
    means = np.bincount(groups, lengths) / counts
    variances = np.bincount(groups, (lengths - means[groups]) ** 2) / counts
    return np.asarray(np.sqrt(variances) / np.where(means > 0, means, 1))


def _gamma_corrected(plain: Floats, counts: Integers) -> tuple[Floats, Floats] | None:
    """Values whose mean is the CV of the gamma process that would give `plain` on average.

    Also the derivative of each by its plain value. None if no gamma process would.
    """
    distinct, which = np.unique(counts, return_inverse=True)
    weights = np.bincount(which, plain) / plain.size

    def corrected(true: float) -> float:
        return float(np.sum(weights / shortfall(distinct, true)))

    if corrected(_LARGEST_CV) >= _LARGEST_CV:
        return None
    true = brentq(lambda true: corrected(true) - true, 0, _LARGEST_CV)
    gain = 1 / (1 - (corrected(true + 1e-3) - corrected(true)) / 1e-3)
    factors = 1 / shortfall(distinct, true)[which]
    return true + gain * (plain * factors - true), gain * factors


def _jackknife(neurons: Integers, lengths: Integers, counts: Integers) -> Floats:
    """What each interval adds to its neuron's plain CV; the squares sum to the CV's variance."""
    count = counts[neurons]
    mean = (np.bincount(neurons, lengths) / counts)[neurons]
    deviation = lengths - mean
    squares = np.bincount(neurons, deviation**2)[neurons] - deviation**2 * count / (count - 1)
    others = np.maximum(mean - deviation / (count - 1), 1 / count)
    without = np.sqrt(np.maximum(squares, 0) / (count - 1)) / others
    change = (np.bincount(neurons, without) / counts)[neurons] - without
    return np.asarray(change * np.sqrt((count - 1) / count))
