"""The plain statistics as Elephant defines them. `by_arrays` has the same for large recordings."""

import warnings
from itertools import pairwise

import numpy as np

from meanfield_bridge.arrays import Floats
from meanfield_bridge.estimators.spikes import Sample


def cvs(sample: Sample, min_spikes: int) -> Floats:
    from elephant import statistics

    values = np.full(sample.size, np.nan)
    for count in np.unique(sample.counts[sample.counts >= min_spikes]):
        alike = np.flatnonzero(sample.counts == count)
        intervals = statistics.isi(sample.ticks[sample.bounds[alike, None] + np.arange(count)])
        distinct = intervals.any(axis=1)
        values[alike[distinct]] = statistics.cv(intervals[distinct].astype(float), axis=1)
    return np.asarray(values[~np.isnan(values)])


def fanos(sample: Sample, width: int) -> Floats:
    from elephant.statistics import fanofactor

    counts, values = sample.binned(width), []
    for neuron in np.flatnonzero(counts.any(axis=1)):
        edges = sample.bounds[neuron] + np.concatenate([[0], np.cumsum(counts[neuron])])
        values.append(fanofactor([sample.ticks[a:b] for a, b in pairwise(edges.tolist())]))
    return np.array(values)


def correlations(sample: Sample, width: int) -> Floats:
    import quantities
    from elephant.conversion import BinnedSpikeTrain
    from elephant.spike_train_correlation import correlation_coefficient

    counts = sample.binned(width)
    counts = counts[np.ptp(counts, axis=1) > 0]
    with warnings.catch_warnings():
        # Elephant 1.2 uses numpy.matrix, and an argument that quantities has deprecated.
        warnings.simplefilter("ignore", PendingDeprecationWarning)
        warnings.simplefilter("ignore", quantities.QuantitiesDeprecationWarning)
        # The width is immaterial to counts, and a true one makes Elephant log its rounding.
        binned = BinnedSpikeTrain(counts, bin_size=1 * quantities.s, t_start=0 * quantities.s)
        matrix = np.asarray(correlation_coefficient(binned))
    return np.asarray((matrix.sum(axis=1) - 1) / (len(counts) - 1))


def periodograms(rates: Floats, bin_seconds: float) -> Floats:
    from elephant.spectral import welch_psd

    return np.asarray(welch_psd(rates, len_segment=rates.shape[-1], fs=1 / bin_seconds)[1])


def contrasts(trains: Sample, smallest_bin: float, shrink: float) -> tuple[Floats, Floats]:
    import neo
    import quantities
    from elephant import spike_train_synchrony

    _, trace = spike_train_synchrony.spike_contrast(
        [
            neo.SpikeTrain(times, units=quantities.s, t_stop=trains.window.duration)
            for times in np.split(trains.ticks * trains.window.tick, trains.bounds[1:-1])
        ],
        min_bin=smallest_bin * quantities.s,
        bin_shrink_factor=shrink,
        return_trace=True,
    )
    return np.asarray(trace.bin_size.magnitude), np.asarray(trace.synchrony, dtype=float)
