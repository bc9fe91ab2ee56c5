import math
from dataclasses import replace

import mpmath
import numpy as np
import pytest
from pytest import approx
from scipy import integrate, special

from meanfield_bridge.theory.diffusion import Neuron, SpikeTrain
from tests.theory.simulation import simulated_intervals

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

CLAMPED = Neuron(time_constant=0.02, threshold=20, reset=10, refractory_period=0.002)
FREE = replace(CLAMPED, refractory_period=0.01, clamped=False)

IRREGULAR = SpikeTrain(neuron=CLAMPED, mean=18, sigma=3)
REGULAR = SpikeTrain(neuron=CLAMPED, mean=30, sigma=0.5)
BURSTING = SpikeTrain(neuron=CLAMPED, mean=0, sigma=30)
RARE = SpikeTrain(neuron=CLAMPED, mean=12, sigma=2)
UNCLAMPED = SpikeTrain(neuron=FREE, mean=32, sigma=6)
TRAINS = [IRREGULAR, REGULAR, BURSTING, RARE, UNCLAMPED]


def interval_transform(train: SpikeTrain, s):
    """By mpmath's parabolic cylinder functions."""
    neuron = train.neuron
    at_reset, at_threshold = (
        mpmath.exp(y**2 / 2) * mpmath.pcfd(-s * neuron.time_constant, -mpmath.sqrt(2) * y)
        for y in (mpmath.mpf(v - train.mean) / train.sigma for v in (10, 20))
    )
    return at_reset / at_threshold * mpmath.exp(-s * neuron.refractory_period)


@pytest.mark.parametrize("train", [IRREGULAR, REGULAR, BURSTING, RARE])
def test_the_spectrum_matches_parabolic_cylinder_functions(train):
    frequencies = [0.5, 12.0, 63.0, 235.0, 245.0, 500.0]
    with mpmath.workdps(30):
        transforms = [interval_transform(train, 2j * mpmath.pi * f) for f in frequencies]
        expected = [train.rate * float((1 - abs(f) ** 2) / abs(1 - f) ** 2) for f in transforms]
    assert train.spectrum(frequencies) == approx(expected, rel=1e-8, abs=0)


@pytest.mark.parametrize("train", [IRREGULAR, REGULAR, BURSTING, RARE, UNCLAMPED])
def test_the_spectrum_starts_at_the_rate_times_cv_squared(train):
    assert train.spectrum([0, 1e-2]) == approx(train.rate * train.cv**2, rel=1e-4, abs=0)


@pytest.mark.parametrize("train", [IRREGULAR, REGULAR, BURSTING, RARE])
def test_the_spectrum_ends_at_the_rate(train):
    assert train.spectrum(1e5) == approx(train.rate, rel=1e-9, abs=0)


@pytest.mark.parametrize("train", [*TRAINS, SpikeTrain(neuron=CLAMPED, mean=20.01, sigma=0.001)])
def test_the_sampled_spectrum_may_be_interpolated(train):
    grid, power = train.sampled_spectrum(0.5, 1000)
    between = np.random.default_rng(0).uniform(grid[:-1], grid[1:])
    assert (grid[0], grid[-1]) == (0.5, 1000)
    assert np.interp(between, grid, power) == approx(train.spectrum(between), rel=0.005, abs=0)


def test_the_interval_density_has_a_closed_form_when_the_mean_is_the_threshold():
    intervals, density = SpikeTrain(neuron=CLAMPED, mean=20, sigma=2).interval_density()
    time, depth = (intervals - 0.002) / 0.02, 5.0
    # The potential is then a Wiener process on this clock, and the threshold stays level.
    clock = np.expm1(2 * time) / 2
    passage = depth / np.sqrt(2 * np.pi * clock**3) * np.exp(-(depth**2) / (2 * clock))
    assert density == approx(passage * np.exp(2 * time) / 0.02, abs=1e-4)


@pytest.mark.parametrize("train", TRAINS)
def test_the_interval_density_has_the_moments_of_the_siegert_formulas(train):
    intervals, density = train.interval_density()
    scaled, immediate = intervals * train.rate, train.neuron.refractory_period * train.rate
    moments = [
        integrate.simpson(density * scaled**n, x=intervals) + train.immediate_share * immediate**n
        for n in range(3)
    ]
    assert moments == approx([1, 1, 1 + train.cv**2], rel=2e-3)


def test_immediate_spikes_are_the_gaussian_tail_above_the_threshold():
    decay = math.exp(-0.5)
    centre, sd = 32 - 22 * decay, 6 * math.sqrt((1 - decay**2) / 2)
    assert UNCLAMPED.immediate_share == approx(special.ndtr((centre - 20) / sd))
    assert IRREGULAR.immediate_share == 0


def test_the_fano_factor_matches_an_inversion_by_mpmath():
    def variance(s):
        f = interval_transform(IRREGULAR, s)
        return IRREGULAR.rate * (1 + f) / (1 - f) / s**2 - 2 * IRREGULAR.rate**2 / s**3

    expected = float(mpmath.invertlaplace(variance, 0.1, method="dehoog")) / (IRREGULAR.rate * 0.1)
    fano, error = IRREGULAR.fano_factor(0.1)
    assert fano == approx(expected, rel=1e-7)
    assert error < 1e-6


@pytest.mark.parametrize("train", [REGULAR, BURSTING, UNCLAMPED])
def test_the_fano_factor_matches_a_simulation(train):
    times = np.cumsum(simulated_intervals(train.neuron, train.mean, train.sigma, count=40_000))
    counts = np.bincount((times / 0.1).astype(int))[:-1]
    batches = counts[: counts.size // 40 * 40].reshape(40, -1)
    fanos = np.mean((batches - counts.mean()) ** 2, axis=1) / counts.mean()
    assert train.fano_factor(0.1)[0] == approx(fanos.mean(), abs=4 * fanos.std() / math.sqrt(40))


def test_the_fano_factor_has_its_limits_for_short_and_long_windows():
    assert IRREGULAR.fano_factor(0.001)[0] == approx(1 - IRREGULAR.rate * 0.001, abs=1e-7)
    assert IRREGULAR.fano_factor(1000.0)[0] == approx(IRREGULAR.cv**2, rel=1e-3)


@pytest.mark.parametrize("sigma", [0.0, 1e-4])
def test_a_periodic_neuron_has_one_of_two_counts_in_a_window(sigma):
    train = SpikeTrain(neuron=CLAMPED, mean=30, sigma=sigma)
    count = 0.1 / (0.002 + 0.02 * math.log(2))
    assert train.fano_factor(0.1)[0] == approx((count - 6) * (7 - count) / count, abs=1e-6)
    with pytest.raises(ValueError, match="periodically"):
        train.spectrum([10.0])


def test_a_silent_neuron_has_no_statistics():
    with pytest.raises(ValueError, match="silent"):
        SpikeTrain(neuron=CLAMPED, mean=-200, sigma=5).fano_factor(0.1)


def test_a_spectrum_with_countless_peaks_is_refused():
    slow = SpikeTrain(neuron=replace(CLAMPED, time_constant=100.0), mean=30, sigma=0.002)
    with pytest.raises(ArithmeticError, match="too many peaks"):
        slow.sampled_spectrum(0.5, 1000)
