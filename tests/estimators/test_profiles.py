"""Spikes that come in pairs have twice the count variance of single ones."""

import numpy as np
from pytest import approx

from meanfield_bridge.estimators.profile import fano_profile
from meanfield_bridge.estimators.spikes import PopulationSpikes, Window
from meanfield_bridge.estimators.trials import count_variance
from meanfield_bridge.recording import PopulationRecording, Recording


def clusters(rates, sizes, duration, random):
    owners = np.repeat(np.arange(rates.size), random.poisson(rates * duration))
    times = np.floor(random.random(owners.size) * duration * 1e4) / 1e4
    order = np.repeat(np.argsort(times), sizes[owners[np.argsort(times)]])
    cells = PopulationRecording(
        name="cells", size=rates.size, neurons=owners[order], times=times[order]
    )
    return Recording(start=0.0, stop=duration, time_step=1e-4, populations=(cells,))


def test_the_fano_factor_along_a_property():
    sizes = np.arange(900) % 3 + 1
    cells = clusters(np.full(900, 20.0), sizes, 5.0, np.random.default_rng(1)).populations[0]
    found = fano_profile(
        PopulationSpikes.of(cells, Window.between(0, 5, 1e-4)), 1.0 * sizes, "size"
    )
    assert found.x == approx([1, 2, 3])
    assert found.value == approx([1, 2, 3], rel=4 * np.sqrt(2 / 49 / 300))


def test_count_variance_against_the_mean():
    random, rates = np.random.default_rng(1), np.linspace(1, 60, 2000)
    trials = [clusters(rates, np.full(2000, 2), 0.3, random) for _ in range(20)]
    found = count_variance(trials, "cells", 0.1, 0.3)
    assert found.x[0] < 1 and found.x[-1] > 11
    assert found.value == approx(2 * found.x, rel=4 * np.sqrt(2 / 19 / 120))
    assert count_variance(trials[:2], "cells", 0.1, 0.3).value is None
