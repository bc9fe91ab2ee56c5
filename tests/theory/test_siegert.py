import math
from dataclasses import replace

import mpmath
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from pytest import approx

from meanfield_bridge.theory.diffusion import Neuron, firing_rate, interval_cv, rate_slope
from tests.theory.simulation import simulated_intervals

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

CLAMPED = Neuron(time_constant=0.02, threshold=20, reset=10, refractory_period=0.002)
FREE = replace(CLAMPED, refractory_period=0.01, clamped=False)

# From mpmath: mean (mV), sigma (mV), refractory period (ms), rate (Hz), CV, slope (Hz/mV).
MPMATH = [
    (18, 3, 2, 12.511527707233396, 0.62339141537987689, 4.40396323020363),
    (15, 5, 2, 9.4607998057591261, 0.81475721165944954, 2.90729106315229),
    (15, 0.5, 2, 1.0441131540846240e-41, 1.0, 4.15535610711327e-40),
    (20, 2, 2, 18.512271776937340, 0.40804746360618474, 5.40182361067239),
    (10, 5, 2, 0.88192345597566658, 0.98639559276468293, 0.595227197462988),
    (-100, 5, 2, 4.7490519464291547e-248, 1.0, 4.55512542453436e-247),
    (-200, 5, 2, 0.0, 1.0, 0.0),  # 2e-838 Hz
    (30, 0.001, 2, 63.040002339667966, 7.7207918954835256e-5, 3.97404186021248),
    (19.99, 0.002, 2, 1.9179282985559659e-9, 0.99999999956026398, 9.38926753314681e-6),
    (20.01, 0.001, 2, 7.1364616220886103, 0.010030513755920626, 101.254576487996),
    (15, 10000, 2, 491.29207398971522, 0.48706286632777510, 0.000965471768772414),
    (0, 1000, 0, 2773.3520025901683, 8.8637306569159655, 3.1598457559262),
]


@pytest.mark.parametrize(("mean", "sigma", "period", "rate", "cv", "slope"), MPMATH)
def test_extreme_inputs_match_mpmath(mean, sigma, period, rate, cv, slope):
    neuron = replace(CLAMPED, refractory_period=period / 1000)
    assert firing_rate(neuron, mean, sigma) == approx(rate, rel=1e-10, abs=0)
    assert interval_cv(neuron, mean, sigma) == approx(cv, rel=1e-7, abs=0)
    assert rate_slope(neuron, mean, sigma) == approx(slope, rel=1e-10, abs=0)


@pytest.mark.parametrize("neuron", [CLAMPED, FREE])
@pytest.mark.parametrize("function", [firing_rate, interval_cv, rate_slope])
def test_arrays_broadcast_to_the_same_values_as_scalars(neuron, function):
    means, sigmas = [-50.0, 18.0, 20.0, 35.0], [0.0, 0.01, 4.0]
    one_by_one = [[float(function(neuron, mean, sigma)) for sigma in sigmas] for mean in means]
    together = function(neuron, np.array(means)[:, None], sigmas)
    assert together == approx(np.array(one_by_one), rel=1e-12, abs=0)


def test_without_noise_the_neuron_is_deterministic():
    rise = 0.02 * math.log(2)
    held, free = (replace(CLAMPED, refractory_period=0.005, clamped=c) for c in (True, False))
    assert firing_rate(held, 30, 0) == approx(1 / (0.005 + rise), rel=1e-14)
    assert firing_rate(free, 30, 0) == approx(1 / rise, rel=1e-14)
    assert rate_slope(held, 30, 0) == approx(0.02 * (1 / 10 - 1 / 20) / (0.005 + rise) ** 2)
    assert rate_slope(free, 30, 0) == approx(0.02 * (1 / 10 - 1 / 20) / rise**2)
    assert interval_cv(held, 30, 0) == interval_cv(free, 30, 0) == 0
    assert firing_rate(held, [19.0, 20.0], 0).tolist() == [0, 0]


def test_a_free_neuron_that_is_already_above_threshold_fires_as_its_period_ends():
    assert firing_rate(FREE, 100, 0) == approx(1 / FREE.refractory_period, rel=1e-14)
    assert rate_slope(FREE, 100, 0) == 0


@pytest.mark.parametrize(("mean", "sigma"), [(35, 6), (15, 20), (5, 2)])
def test_free_refractoriness_is_the_mean_over_the_gaussian_starting_point(mean, sigma):
    decay = math.exp(-FREE.refractory_period / FREE.time_constant)
    centre, top = (10 - mean) / sigma * decay, (20 - mean) / sigma
    variance = (1 - decay**2) / 2

    def wait(t):
        """Ricciardi's integrand (e^(2 top t) - e^(2 start t)) e^(-t²) / t, averaged over starts."""
        below, tilted = (
            mpmath.ncdf(top, middle, math.sqrt(variance))
            for middle in (centre, centre + 2 * t * variance)
        )
        starts = mpmath.exp(2 * t * centre + 2 * t**2 * variance) * tilted
        return (mpmath.exp(2 * t * top) * below - starts) * mpmath.exp(-(t**2)) / t

    mean_wait = mpmath.quad(wait, range(17), method="gauss-legendre")
    expected = 1 / (FREE.refractory_period + FREE.time_constant * float(mean_wait))
    assert firing_rate(FREE, mean, sigma) == approx(expected, rel=1e-10, abs=0)


@pytest.mark.parametrize(("mean", "sigma"), [(32, 6), (15, 20)])
def test_free_refractoriness_matches_a_simulation(mean, sigma):
    batches = simulated_intervals(FREE, mean, sigma, count=40_000).reshape(40, -1)
    rates, cvs = 1 / batches.mean(axis=1), batches.std(axis=1) / batches.mean(axis=1)
    for function, measured in ((firing_rate, rates), (interval_cv, cvs)):
        error = 4 * measured.std() / math.sqrt(40)
        assert function(FREE, mean, sigma) == approx(measured.mean(), abs=error)
        assert function(replace(FREE, clamped=True), mean, sigma) != approx(
            measured.mean(), abs=error
        )


@pytest.mark.parametrize(("mean", "sigma"), [(35, 6), (15, 20), (5, 2), (35.4, 0.01)])
def test_the_free_slope_is_the_derivative_of_the_rate(mean, sigma):
    step = 1e-5 * sigma
    lower, upper = firing_rate(FREE, [mean - step, mean + step], sigma)
    assert rate_slope(FREE, mean, sigma) == approx((upper - lower) / (2 * step), rel=1e-6, abs=0)


FINITE = st.floats(allow_nan=False, allow_infinity=False)


@settings(max_examples=400, deadline=None, derandomize=True)
@given(
    levels=st.lists(FINITE, min_size=2, max_size=2, unique=True),
    mean=FINITE,
    sigma=FINITE.map(abs),
    time_constant=st.floats(1e-9, 1e9),
    period=st.just(0.0) | st.floats(1e-12, 1e9),
    clamped=st.booleans(),
)
@example(levels=[0.0, 5e-324], mean=0.0, sigma=5e-324, time_constant=1, period=1, clamped=False)
@example(levels=[-1e308, 1e308], mean=-1e308, sigma=0, time_constant=1, period=0, clamped=True)
def test_any_finite_input_gives_numbers(levels, mean, sigma, time_constant, period, clamped):
    neuron = Neuron(
        time_constant=time_constant,
        threshold=max(levels),
        reset=min(levels),
        refractory_period=period,
        clamped=clamped,
    )
    rate = firing_rate(neuron, mean, sigma)
    assert 0 <= rate < math.inf
    assert rate * period <= 1 + 1e-12
    assert 0 <= interval_cv(neuron, mean, sigma) < math.inf
    assert rate_slope(neuron, mean, sigma) >= 0


@pytest.mark.parametrize(("mean", "sigma"), [(math.nan, 1), (1, math.inf), (1, -1)])
def test_impossible_input_is_refused(mean, sigma):
    with pytest.raises(ValueError, match="finite"):
        firing_rate(CLAMPED, mean, sigma)
