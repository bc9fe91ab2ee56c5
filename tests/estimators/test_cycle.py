import numpy as np
import pytest
from pytest import approx

from tests.estimators import processes as p


@pytest.mark.parametrize(("frequency", "duration", "size"), [(40, 3.0, 100), (2.7, 12.0, 30)])
def test_a_sinusoid_has_its_frequency_and_amplitude_despite_counting_noise(
    frequency, duration, size
):
    times = np.arange(0, duration, 2e-4)
    rates = 20 + 12 * np.sin(2 * np.pi * frequency * times)
    found = p.measured(p.modulated(np.random.default_rng(1), rates, size, duration)).estimates
    peak, amplitude = found["peak_frequency"], found["cycle_amplitude"]
    assert peak.value == approx(frequency, abs=3 * peak.stderr) and peak.stderr < 0.05 * frequency
    assert amplitude.value == approx(12, abs=3 * amplitude.stderr) and amplitude.stderr < 1


def test_regular_neurons_that_are_independent_have_a_peak_but_no_amplitude():
    recording = p.renewal(np.random.default_rng(2), p.gamma(0.1), 50.0, 300, 3.0)
    amplitude = p.measured(recording).estimates["cycle_amplitude"]
    assert amplitude.value < 3 * amplitude.stderr < 15
