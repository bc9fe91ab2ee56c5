import numpy as np
import pytest
from pytest import approx

from meanfield_bridge.estimators import find_hysteresis
from meanfield_bridge.recording import PopulationRecording, Recording

TIMES = np.arange(0, 20, 0.001)


def triangle(times):
    return 1 - np.abs(times / 10 - 1)


def recorded(rates):
    random = np.random.default_rng(1)
    times = np.repeat(TIMES, random.poisson(rates * 100 * 0.001))
    spikes = PopulationRecording(
        name="cells", size=100, neurons=random.integers(100, size=times.size), times=times
    )
    return Recording(start=0.0, stop=20.0, time_step=0.001, populations=(spikes,))


@pytest.mark.parametrize(
    "drive", [triangle, lambda times: 1 - triangle(times)], ids=["up first", "down first"]
)
def test_a_switch_is_found_at_its_two_thresholds(drive):
    on = drive(TIMES) > np.where(np.gradient(drive(TIMES)) > 0, 0.7, 0.4)
    loop = find_hysteresis(recorded(5 * drive(TIMES) + 30 * on), "cells", drive)
    assert (loop.rises_at, loop.falls_at) == approx((0.7, 0.4), abs=2 * loop.resolution)
    assert loop.gap == approx(30, abs=6)


@pytest.mark.parametrize(
    ("rates", "drive"),
    [
        (30.0 * (triangle(TIMES) > 0.5), triangle),
        (np.full(TIMES.size, 2.0), triangle),
        (30.0 * (TIMES > 7), np.sin),
        (30.0 * (TIMES > 7), lambda times: times),
    ],
    ids=["one threshold", "noise", "many ramps", "one ramp"],
)
def test_no_loop_is_made_up(rates, drive):
    assert find_hysteresis(recorded(rates), "cells", drive) is None
