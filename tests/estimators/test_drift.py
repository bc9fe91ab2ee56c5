"""A rate that is plainly not stationary is named, and a stationary one is not."""

import numpy as np
import pytest

from meanfield_bridge.estimators.drift import drift
from tests.estimators import processes as p

TIMES = np.arange(2000) * 1e-3


def sentence(recording):
    return drift(p.analysed(recording, 1)[0])


@pytest.mark.parametrize(
    ("rates", "words"),
    [
        (20.0 * (TIMES < 0.05), "dies out: the last spike is at 0.049"),
        (20.0 * (TIMES < 1.2), "dies out"),
        (20.0 * (TIMES > 1.0), "starts only at 1 s"),
        (20.0 * (abs(TIMES - 1) < 0.1), "All spikes fall between 0.9 s and 1.1 s"),
        (10 + 3 * TIMES, "drifts from"),
        (2 + 30 * np.exp(-TIMES / 0.3), "drifts from"),
        (np.where(TIMES < 1.3, 5.0, 40.0), "near 1.3 s"),
        (np.where(TIMES < 1.05, 5.0, 40.0), "switches from"),
        (np.where(abs(TIMES - 1) < 0.3, 30.0, 10.0), "near 0.7 s, and back near 1.3 s"),
    ],
)
def test_changes_are_named(rates, words):
    assert words in sentence(p.modulated(np.random.default_rng(1), rates, 1000, 2.0))


def test_a_significant_but_slight_ramp_is_not_named():
    assert not sentence(p.modulated(np.random.default_rng(2), 100 + 3 * TIMES, 2000, 2.0))


@pytest.mark.parametrize(
    "draw",
    [
        lambda g: p.poisson(g, 5.0, 10, 2.0),
        lambda g: p.renewal(g, p.bursts(3.0), 10.0, 10, 2.0),
        lambda g: p.renewal(g, p.gamma(0.0), 0.6, 100, 2.0),
        lambda g: p.shared_events(g, 0.5, 5.0, 100, 2.0),
        lambda g: p.modulated(g, 10 + 3 * p.ornstein_uhlenbeck(g, 2000, 0.05), 200, 2.0),
        lambda g: p.lockstep(50, g.uniform(0.02, 0.9), 2.0),
    ],
    ids=["Poisson", "bursts", "periodic", "shared events", "shared rate", "lockstep"],
)
def test_stationary_trains_raise_almost_no_alarm(draw):
    generator = np.random.default_rng(3)
    assert sum(bool(sentence(draw(generator))) for _ in range(150)) <= 1
