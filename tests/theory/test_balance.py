import numpy as np
import pytest
from pytest import approx

from meanfield_bridge.theory.balance import balanced_states, critical_angle, tuning_curve


@pytest.mark.parametrize(
    ("ratio", "degrees", "peak"),
    [(0.6, 67.739, 2.2544), (0.7, 55.239, 2.6317), (0.8, 43.197, 3.2596)],
)
def test_the_critical_angles(ratio, degrees, peak):
    # Lerchner et al. (2004) have 67.7 and 43.2 degrees; the further digits are of another program.
    assert np.degrees(critical_angle(ratio)) == approx(degrees, abs=0.001)
    assert tuning_curve(0, ratio) == approx(peak, abs=1e-4)


@pytest.mark.parametrize("ratio", [0, 0.3, 0.5, 0.55, 0.9, 0.999, 0.999995])
def test_the_tuned_rates_cancel_the_drive_at_every_angle(ratio):
    angles = np.pi * (np.arange(200_000) + 0.5) / 200_000
    rates = tuning_curve(angles, ratio)
    assert rates.min() >= 0
    for angle in (0, 0.4, 1.5):
        recurrent = np.mean((1 + 0.9 * np.cos(2 * (angle - angles))) * rates)
        assert recurrent == approx(1 + 0.9 * ratio * np.cos(2 * angle), abs=1e-4)


def test_a_drive_more_tuned_than_the_connections_cannot_be_balanced():
    with pytest.raises(ValueError, match="below 1"):
        critical_angle(1.0)


def test_the_conditions_of_van_vreeswijk_and_sompolinsky():
    # With couplings [[1, -J_E], [1, -J_I]], balance is the only state if E/I > J_E/J_I > 1.
    (state,) = balanced_states([[1, -2], [1, -1.8]], [1, 0.8])
    assert state.rates == approx([(1.8 * 1 - 2 * 0.8) / 0.2, (1 - 0.8) / 0.2]) and not state.saddle
    (quiet,) = balanced_states([[1, -2], [1, -1.8]], [1, 1])
    assert quiet.rates == approx([0, 1 / 1.8])
    saddle, _ = balanced_states([[1, -1.8], [1, -2]], [0.8, 1])
    assert saddle.saddle and not balanced_states([[1]], [1])
