"""A run is cut where its rates step, and nowhere else."""

import itertools

import numpy as np
import pytest
from pytest import approx

from meanfield_bridge.estimators.episodes import episodes_and_silences
from meanfield_bridge.estimators.plateaus import find_plateaus, is_interrupted, settled
from meanfield_bridge.estimators.repeats import pool
from tests.estimators import processes as p


def network(rates, duration, size=500, seed=1):
    return p.modulated(np.random.default_rng(seed), np.asarray(rates, float), size, duration)


def plateaus(recording, cycles=3):
    return find_plateaus(recording, (0.0, recording.stop), cycles_of_a_rhythm=cycles)


def lie_within(found, true):
    """Each inside its own, and with at least half of that."""
    return len(found) == len(true) and all(
        low <= start and stop <= high and stop - start > (high - low) / 2
        for (start, stop), (low, high) in zip(found, true, strict=True)
    )


@pytest.mark.parametrize("levels", [(10, 20), (40, 0), (5, 30, 5), (5, 10, 20, 40)])
def test_no_plateau_reaches_across_a_step(levels):
    edges = np.arange(len(levels) + 1) * 1.013
    found = plateaus(network(levels, edges[-1]))
    assert lie_within(found, list(itertools.pairwise(edges)))


def test_a_step_of_a_tenth_is_the_same_level():
    assert plateaus(network([50, 55], 4.0, size=5000)) == [(0, 4)]


def test_quick_alternation_is_a_rhythm_unless_a_stimulus_may_cause_it():
    recording = network([0, 120] * 4, 2.0, size=50)
    assert plateaus(recording) == [(0, 2)]
    assert lie_within(plateaus(recording, np.inf), [(n / 4, (n + 1) / 4) for n in range(8)])


def test_episodes_that_wane_are_told_from_the_silences_between():
    cycle = np.concatenate([np.linspace(40, 10, 20), np.full(40, 0.1)])
    found = plateaus(network(np.tile(cycle, 4), 12.0, size=200))
    silences = [span for span in found if span[0] % 3 >= 1]
    assert lie_within(silences, [(3 * n + 1, 3 * n + 3) for n in range(4)])
    assert all(stop - start // 3 * 3 <= 1 for start, stop in found if start % 3 < 1)


@pytest.mark.parametrize("time_constant", [0.005, 0.05, 0.2])
def test_a_stationary_rate_that_fluctuates_by_a_third_is_never_cut(time_constant):
    generator = np.random.default_rng(2)
    for noise in p.ornstein_uhlenbeck(generator, (30, 5000), time_constant):
        assert plateaus(p.modulated(generator, 15 + 5 * noise, 500, 5.0)) == [(0, 5)]


def test_population_bursts_are_not_cut():
    generator = np.random.default_rng(3)
    for _ in range(20):
        assert plateaus(p.shared_events(generator, 0.5, 2.0, 200, 5.0)) == [(0, 5)]


def test_a_slow_start_is_left_out_and_a_steep_ramp_never_settles():
    times = np.linspace(0, 4, 400)
    start, stop = settled(network(10 + 40 * np.exp(-times / 0.5), 4.0), (0, 4))
    assert 40 * np.exp(-start / 0.5) < 2 and stop == 4
    assert settled(network(20 * times, 4.0), (0, 4)) is None
    assert settled(network([20], 4.0), (0, 4)) == (0, 4)


def test_a_pulse_too_brief_for_a_plateau_interrupts_one():
    assert is_interrupted(network([10] * 10 + [80] + [10] * 9, 2.0), (0, 2))
    assert not is_interrupted(network([10], 2.0), (0, 2))


def test_a_rate_that_only_grazes_the_threshold_of_a_cycle_makes_no_episodes():
    rates = np.full(6000, 30.0)
    rates[[1000, 1001, 1200, 1201]] = 90
    assert episodes_and_silences(network(rates, 60.0, size=100), (0, 60))[0] == []
    rates[rates == 30] = 0.01
    (episode,), silences = episodes_and_silences(network(rates, 60.0, size=100), (0, 60))
    assert episode == approx((10, 12.03), abs=0.03) and len(silences) == 2


def test_stretches_count_by_their_length():
    long, short = network([10], 3.0, size=100), network([20], 1.0, size=100)
    spikes = sum(recording.populations[0].times.size for recording in (long, short))
    rates = [p.measured(recording).estimates["rate"] for recording in (long, short)]
    assert pool(rates, [3, 1]).value == approx(spikes / 100 / 4)
