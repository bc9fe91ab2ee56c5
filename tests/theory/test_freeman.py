"""Freeman's masses are damped oscillators, so their closed forms are known."""

import numpy as np
import pytest
from pytest import approx

from meanfield_bridge.theory.freeman import Mass, mass_course

MASS, STEP = Mass(time_constant=0.02, synaptic_time=0.005, rest=-0.08), 1e-4
TIMES = np.arange(10_000) * STEP


@pytest.mark.parametrize(("modified", "level"), [(False, -0.08 + 0.5 * 0.06), (True, -0.08 / 1.5)])
def test_a_constant_conductance(modified, level):
    found = mass_course(MASS, 25 + 0 * TIMES, 0 * TIMES, STEP, -0.06, modified=modified)
    assert found.potentials[[0, -1]] == approx([-0.06, level])


def test_the_conventional_mass_is_two_low_passes():
    wave = np.exp(2j * np.pi * 20 * TIMES)
    found = mass_course(MASS, 0 * TIMES, wave.real, STEP, -0.08, modified=False, substeps=50)
    s = 40j * np.pi
    expected = 0.02 / (1 + 0.02 * s) / (1 + 0.005 * s) * np.exp(-s * STEP / 2)
    assert 2 * np.mean((found.potentials * wave.conj())[5000:]) == approx(expected, rel=1e-3)
    assert found.growth_rate == approx(-50, rel=0.01)


@pytest.mark.parametrize("depth", [0.15, 0.4])
def test_the_modified_mass_diverges_in_parametric_resonance(depth):
    """At twice its own frequency w, Mathieu's equation grows at depth w/4, less the damping."""
    own, damping, step = 2000.0, 125.0, 1e-5
    stiffness = damping**2 + own**2 * (1 + depth * np.cos(2 * own * np.arange(50_000) * step))
    conductances = (1e-4 * stiffness - 1) / 0.02
    found = mass_course(MASS, conductances, 0 * stiffness, step, 0.0, modified=True, substeps=100)
    assert found.growth_rate == approx(depth * own / 4 - damping, abs=6)
    assert (found.potentials is None) == (depth == 0.4)


def test_a_burst_is_divergence_although_it_dies_away():
    times = np.arange(50_000) * 1e-5
    stiffness = 125.0**2 + 2000.0**2 * (1 + 0.4 * (times < 0.1) * np.cos(4000 * times))
    given = (1e-4 * stiffness - 1) / 0.02, 0 * times, 1e-5, -0.06
    found = mass_course(MASS, *given, modified=True, substeps=100)
    assert found.growth_rate < 0 and found.potentials is None


@pytest.mark.parametrize(
    ("conductances", "complaint"), [(np.zeros(3), "each step"), (np.full(4, np.nan), "not finite")]
)
def test_bad_input_is_named(conductances, complaint):
    with pytest.raises(ValueError, match=complaint):
        mass_course(MASS, conductances, np.zeros(4), STEP, 0.0, modified=True)
