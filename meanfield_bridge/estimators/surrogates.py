"""Independent spike trains, against which synchrony is judged."""

from dataclasses import replace

import numpy as np

from meanfield_bridge.estimators.spikes import Sample, Window


def renewal_trains(
    rate: float, cv: float, size: int, window: Window, generator: np.random.Generator
) -> Sample:
    """Stationary gamma processes; for a CV of 0, periodic trains with random phases."""
    shape = 1 / max(cv, 1e-9) ** 2
    scale = 1 / (rate * window.tick * shape)
    # The start of the record falls into an interval with a chance in proportion to its length.
    times = generator.random((size, 1)) * generator.gamma(shape + 1, scale, (size, 1))
    batch = int(rate * window.duration / 2) + 10
    while times[:, -1].min() < window.length:
        more = np.cumsum(generator.gamma(shape, scale, (size, batch)), axis=1)
        times = np.hstack([times, times[:, -1:] + more])
    # A neuron fires at most once in a step. An interval of 0 would move spike-contrast's bins.
    rank = np.arange(times.shape[1])
    times = np.maximum.accumulate(np.floor(times) - rank, axis=1) + rank
    inside = times < window.length
    return Sample(
        window=window,
        size=size,
        neurons=np.nonzero(inside)[0],
        ticks=times[inside].astype(np.int64),
        population=size,
    )


def shifted_trains(sample: Sample, generator: np.random.Generator) -> Sample:
    """Each train moved round the window by its own random time."""
    length = sample.window.length
    ticks = (sample.ticks + generator.integers(length, size=sample.size)[sample.neurons]) % length
    return replace(sample, ticks=ticks[np.lexsort((ticks, sample.neurons))])
