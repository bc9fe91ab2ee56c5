"""Spike-contrast, and its value for independent trains."""

import numpy as np
import pytest
from pytest import approx

from meanfield_bridge.estimators import independent_spike_contrast
from meanfield_bridge.estimators.contrast import spike_contrast
from tests.estimators import processes as p


def contrast(recording):
    return spike_contrast(p.analysed(recording)[1], np.random.default_rng(0))


def surrogate(**changes):
    settings = {"rate": 10.0, "cv": 1.0, "neurons": 40, "duration": 4.0, "time_step": 1e-4}
    return independent_spike_contrast(**{"seed": 1} | settings | changes)


def test_a_fast_rhythm_is_resolved():
    estimate = contrast(p.lockstep())
    # Elephant's default smallest bin of 10 ms would give 0.424.
    assert estimate.value == approx(1.0)
    assert estimate.independent < 0.6
    assert "4 neurons" in estimate.note and "limit 1 ms" in estimate.note


def test_surrogates_match_elephant_on_poisson_trains():
    mean, stderr = surrogate()
    # Elephant 1.2.1 on 60 draws gave 0.1387, with an sd of 0.009.
    assert mean == approx(0.1387, abs=4 * np.hypot(stderr, 0.009 / 60**0.5))
    assert stderr < 0.003


@pytest.mark.parametrize(
    ("rate", "cv", "neurons", "duration"),
    [(20.0, 0.0, 300, 1.0), (5.0, 0.4, 300, 7.0), (10.0, 1.3, 8, 2.0)],
)
def test_surrogates_predict_what_is_measured(rate, cv, neurons, duration):
    recording = p.renewal(np.random.default_rng(2), p.gamma(cv), rate, neurons, duration, None)
    estimate = contrast(recording)
    mean, stderr = surrogate(rate=rate, cv=cv, neurons=neurons, duration=duration)
    assert estimate.neurons == min(neurons, 50)
    assert mean == approx(estimate.value, abs=4 * np.hypot(stderr, estimate.stderr))
    assert mean == approx(estimate.independent, abs=4 * np.hypot(stderr, estimate.stderr))


def test_surrogates_follow_their_seed():
    assert surrogate(duration=1.0) == surrogate(duration=1.0) != surrogate(duration=1.0, seed=2)


@pytest.mark.parametrize(
    "changes",
    [
        {"rate": 0.0},
        {"rate": 1e-30},
        {"neurons": 1},
        {"duration": 0.02},
        {"rate": 0.2, "cv": 0.0},
    ],
)
def test_no_surrogate_value_from_too_few_spikes(changes):
    assert surrogate(**changes) is None


def test_surrogates_refuse_nan():
    with pytest.raises(ValueError, match="finite"):
        surrogate(cv=float("nan"))
