"""Statistics of the membrane potential."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from meanfield_bridge.estimators.potentials import potential_statistics
from meanfield_bridge.estimators.spikes import Window
from meanfield_bridge.recording import Potentials
from tests.estimators import processes as p
from tests.estimators.coverage import covered


def statistics(traces, size=1000, start=0.0):
    neurons, samples = traces.shape
    potentials = Potentials(
        neurons=np.arange(neurons), times=np.arange(samples) * 1e-3, values=traces.T
    )
    recording = p.recording_of([], [], size, samples * 1e-3, potentials=potentials)
    window = Window.between(start, recording.stop, recording.time_step)
    (mean, sd, _), spanned = potential_statistics(recording.populations[0], window, 0.0)
    return mean, sd, spanned


@pytest.mark.parametrize("shared", [0.0, 0.5])
def test_mean_and_sd_cover_for_a_sample_of_differing_neurons(shared):
    generator = np.random.default_rng(1)
    results = []
    for _ in range(100):
        noise = p.ornstein_uhlenbeck(generator, (21, 1000), 0.02)
        noise = np.sqrt(1 - shared) * noise[1:] + np.sqrt(shared) * noise[0]
        results.append(statistics(generator.normal(-0.06, 0.001, (20, 1)) + 0.003 * noise))
    for index, truth in enumerate([-0.06, 0.003]):
        estimates = [result[index] for result in results]
        assert covered(estimates, truth) >= 0.86
        scatter = np.std([estimate.value for estimate in estimates])
        assert np.mean([estimate.stderr for estimate in estimates]) < 1.5 * scatter


def test_range_spans_the_10th_to_the_90th_percentile():
    traces = np.random.default_rng(2).normal(-0.06, 0.003, (50, 1000))
    assert statistics(traces)[2] == approx(2 * 0.003 * stats.norm.ppf(0.9), rel=0.02)


def test_the_transient_is_left_out():
    traces = np.full((3, 1000), -0.07)
    traces[:, :200] = np.nan
    mean, sd, _ = statistics(traces, start=0.2)
    assert (mean.value, sd.value) == approx((-0.07, 0.0))


@pytest.mark.parametrize("value", [np.nan, np.inf, -1e300])
def test_a_diverged_potential_is_reported(value):
    traces = np.zeros((3, 1000))
    traces[1, 700:] = value
    mean, sd, spanned = statistics(traces)
    assert mean.value is sd.value is spanned is None
    assert "NaN" in mean.note
