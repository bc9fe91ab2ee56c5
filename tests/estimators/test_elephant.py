"""Elephant, called the plain way on neo trains, defines the values."""

from pathlib import Path

import numpy as np
import pytest
import quantities as pq
from elephant import spectral, spike_train_correlation, spike_train_synchrony, statistics
from elephant.conversion import BinnedSpikeTrain
from pytest import approx

from meanfield_bridge.estimators.contrast import array_contrast
from meanfield_bridge.estimators.cv import long_record_cv
from meanfield_bridge.recording import spike_trains
from tests.estimators import processes as p

pytestmark = pytest.mark.filterwarnings(
    "ignore::quantities.QuantitiesDeprecationWarning", "ignore::PendingDeprecationWarning"
)


@pytest.fixture(scope="module")
def recording():
    return p.shared_events(np.random.default_rng(1), 0.3, 15.0, 12, 2.0, order=2)


@pytest.fixture(scope="module")
def trains(recording):
    return spike_trains(recording, "cells")


@pytest.fixture(scope="module")
def result(recording):
    return p.measured(recording)


def test_rates(trains, result):
    rates = [float(statistics.mean_firing_rate(train)) for train in trains]
    assert result.rates == approx(rates, rel=1e-9)
    assert result.estimates["rate"].value == approx(np.mean(rates), rel=1e-9)
    assert result.estimates["rate_sd"].uncorrected == approx(np.std(rates), rel=1e-9)


def test_cvs(trains, result):
    cvs = [statistics.cv(statistics.isi(train).magnitude) for train in trains]
    assert sorted(result.cvs) == approx(sorted(cvs), rel=1e-9)
    assert result.estimates["cv"].uncorrected == approx(np.mean(cvs), rel=1e-9)


def test_the_corrected_cv_of_long_trains_is_elephants():
    recording = p.renewal(np.random.default_rng(2), p.gamma(0.7), 100.0, 3, 200.0)
    cvs = [statistics.cv(np.diff(train.magnitude)) for train in spike_trains(recording, "cells")]
    # The bias is of the order of one over the 20,000 intervals.
    assert long_record_cv(p.analysed(recording)[1]).value == approx(np.mean(cvs), rel=3e-4)


def test_fano_factors_are_across_windows_with_n_minus_one(trains, result):
    counts = BinnedSpikeTrain(trains, bin_size=100 * pq.ms).to_array()
    fanos = counts.var(axis=1, ddof=1) / counts.mean(axis=1)
    assert sorted(result.fanos) == approx(sorted(fanos), rel=1e-9)
    assert result.estimates["fano"].uncorrected == approx(fanos.mean(), rel=1e-9)


def test_correlation(trains, result):
    binned = BinnedSpikeTrain(trains, bin_size=5 * pq.ms)
    pairs = spike_train_correlation.correlation_coefficient(binned)[np.triu_indices(12, 1)]
    assert result.estimates["correlation"].value == approx(pairs.mean(), rel=1e-9)


def test_activity_sd(trains, result):
    rate = statistics.time_histogram(trains, 5 * pq.ms, output="rate").rescale("Hz").magnitude
    assert result.estimates["activity_sd"].value == approx(rate.std(ddof=1), rel=1e-9)


def test_population_spectrum_is_half_of_welch_psd(trains, result):
    rate = statistics.time_histogram(trains, 0.1 * pq.ms, output="rate").rescale("Hz").magnitude
    frequencies, power = spectral.welch_psd(rate[:, 0], len_segment=5000, fs=10_000.0)
    estimate = result.estimates["population_spectrum"]
    assert estimate.x == approx(frequencies[2:251])
    assert estimate.value == approx(power[2:251] / 2, rel=1e-9)


@pytest.mark.parametrize("cv", [0.0, 0.4, 2.0])
@pytest.mark.parametrize("rate", [2.0, 40.0])
def test_array_spike_contrast(rate, cv):
    recording = p.renewal(np.random.default_rng(3), p.gamma(cv), rate, 15, 1.0)
    trains = spike_trains(recording, "cells")
    shortest = min(np.diff(train.magnitude).min() for train in trains if len(train) > 1)
    expected = spike_train_synchrony.spike_contrast(trains, min_bin=1 * pq.ms)
    assert array_contrast(p.analysed(recording)[1], shortest) == approx(expected, rel=1e-9)


def test_a_file_of_independent_poisson_trains():
    neurons, times = np.loadtxt(Path(__file__).parent / "data" / "independent_poisson.gdf").T
    result = p.measured(p.recording_of(neurons - 1, times / 1e3, 40, 4.0, step=None))
    assert result.estimates["rate"].value == approx(1587 / 40 / 4)
    assert result.synchrony == 0
    contrast = result.estimates["spike_contrast"]
    # From Elephant 1.2.1: this file, and the mean and sd of 60 fresh draws.
    assert contrast.value == approx(0.13831127914303717, rel=1e-9)
    assert contrast.independent == approx(0.1387, abs=0.01)
    assert 0.009 / 2 < contrast.stderr < 0.009 * 2
    spectrum = result.estimates["population_spectrum"]
    band = (spectrum.x >= 20) & (spectrum.x <= 400)
    assert spectrum.value[band].mean() == approx(1587 / 40 / 4 / 40, rel=0.1)
