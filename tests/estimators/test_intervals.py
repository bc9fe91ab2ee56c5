"""The bias of the CV in a short record, and the density of intervals."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from meanfield_bridge.estimators.cv import cv, long_record_cv
from meanfield_bridge.estimators.gamma_bias import shortfall
from meanfield_bridge.estimators.isi_density import isi_density
from tests.estimators import processes as p


@pytest.mark.parametrize("true", [0.1, 0.6, 1.0, 1.8, 3.3])
@pytest.mark.parametrize("intervals", [2, 3, 7, 15, 60])
def test_shortfall_is_that_of_drawn_gamma_intervals(intervals, true):
    drawn = p.gamma(true)(np.random.default_rng(1), (20_000, intervals))
    ratios = stats.variation(drawn, axis=1) / true
    tolerance = 4 * stats.sem(ratios) + 0.002
    assert shortfall(np.array([intervals]), true)[0] == approx(ratios.mean(), abs=tolerance)


def test_two_exponential_intervals_have_a_mean_cv_of_one_half():
    assert shortfall(np.array([2]), 1.0)[0] == approx(0.5, abs=5e-4)


def test_two_seconds_of_poisson_spikes_at_five_hertz():
    estimate, cvs = cv(p.analysed(p.poisson(np.random.default_rng(2), 5.0, 2000, 2.0))[1])
    assert estimate.uncorrected == approx(0.86, abs=0.025)
    assert estimate.value == approx(1.0, abs=0.04)
    assert estimate.neurons == cvs.size == approx(2000 * stats.poisson.sf(4, 10), abs=30)


@pytest.mark.parametrize(
    ("intervals", "duration"), [(p.gamma(1.0), 0.5), (p.gamma(1.0), 1.0), (p.bursts(3.0), 3.0)]
)
def test_no_cv_where_the_bias_cannot_be_corrected(intervals, duration):
    recording = p.renewal(np.random.default_rng(3), intervals, 5.0, 1000, duration)
    estimate = long_record_cv(p.analysed(recording)[1])
    assert estimate.value is None
    assert "too short" in estimate.note


def test_interval_density_is_not_censored_by_a_short_record():
    estimate = isi_density(p.analysed(p.poisson(np.random.default_rng(4), 2.0, 8000, 1.0), 8000)[1])
    scores = (estimate.value - 2 * np.exp(-2 * estimate.x)) / estimate.stderr
    assert estimate.x.max() == approx(0.5, abs=0.02)
    assert np.abs(scores).max() < 4
    assert 0.6 < scores.std() < 1.4


@pytest.mark.parametrize("step", [1e-4, 3e-4, 7e-4, None])
def test_interval_density_has_no_comb_at_any_time_step(step):
    recording = p.renewal(np.random.default_rng(5), p.gamma(0.5), 20.0, 1000, 4.0, step)
    estimate = isi_density(p.analysed(recording)[1])
    expected = stats.gamma.pdf(estimate.x, 4, scale=0.05 / 4)
    assert np.abs((estimate.value - expected) / estimate.stderr).max() < 4.5
