"""The diffusion predictor beyond leaky neurons with currents on random graphs."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from meanfield_bridge.extension import Decline
from meanfield_bridge.model import ConnectionRule, Edges, QuadraticNeuron, RuleKind, Spread
from meanfield_bridge.theory.diffusion import Neuron, boxcar, firing_rate, rate_slope
from tests.predictors.models import MS, MV, network, noise, poisson, population, projection, spread
from tests.predictors.test_diffusion import only_state, predict, rate

LEAKY = Neuron(time_constant=0.02, threshold=20, reset=10, refractory_period=0.002)


def test_a_quadratic_neuron_at_its_threshold():
    # Lindner, Longtin and Bulsara (2003): dx/dt = x² + sqrt(2 D) xi fires at 0.201 D^(1/3).
    values = {"curvature": 1, "vertex": 0, "offset": 0, "threshold": 1e6, "reset": -1e6}
    neuron = QuadraticNeuron(
        **{k: spread(v) for k, v in values.items()}, refractory_period=spread(0), clamped=True
    )
    cells = replace(population(), neuron=neuron)
    assert rate(network(cells, noise(cells, 2000**0.5)), textbook=True) == approx(2.01, rel=1e-3)


def test_a_conductance_shortens_the_time_constant_and_scales_with_the_driving_force():
    cells = population(rest=-30 * MV)
    receptor = replace(cells.receptors[0], reversal_potential=spread(60 * MV))
    cells = replace(cells, receptors=(receptor,))
    state = only_state(network(cells, poisson(cells, 1000, 5, 0.01)), textbook=True)
    # It equals the leak, so the mean is 15 mV, and 5000 jumps of 0.45 mV come in a second.
    expected = firing_rate(replace(LEAKY, time_constant=0.01), 15, 0.45 * 50**0.5)
    assert state.values[0].value == approx(expected)


def structured(offsets, size=900, shuffle=False, **properties):
    """Every neuron is inhibited from these distances along its indices, at a mean of 15 mV."""
    weight, own_rate = -0.1 * MV, firing_rate(LEAKY, 15, 5)
    count = offsets.shape[-1]
    cells = population(size=size, rest=15 * MV - 20 * MS * count * weight * own_rate)
    targets = np.repeat(np.arange(size), count)
    sources = (targets + np.resize(offsets, targets.size)) % size
    if shuffle:
        order = np.random.default_rng(0).permutation(size)
        sources, targets = order[sources], order[targets]
        cells = replace(cells, properties={"angle": np.argsort(order) * np.pi / size})
    edges = Edges(
        sources=sources,
        targets=targets,
        weights=np.full(targets.size, weight),
        delays=0.0 * targets,
    )
    loop = replace(
        projection(cells, cells, count, weight),
        rule=ConnectionRule(kind=RuleKind.STRUCTURED),
        delay=Spread.of(0.0),
        edges=lambda: edges,
    )
    sigma = np.sqrt(25 - 0.02 * count * 0.01 * own_rate)
    return network(cells, loop, noise(cells, sigma * MV))


@pytest.mark.parametrize("shuffle", [False, True])
def test_the_first_pattern_of_a_ring_by_index_or_by_a_property(shuffle):
    state = only_state(structured(np.arange(-135, 136), shuffle=shuffle), textbook=True)
    details = {each.name: each for each in state.details}
    by_variance = (firing_rate(LEAKY, 15, 25.001**0.5) - firing_rate(LEAKY, 15, 5)) / 0.001
    uniform = 0.02 * 271 * (-0.1 * rate_slope(LEAKY, 15, 5) + 0.01 * by_variance)
    first = details["loop gain of the first pattern"]
    assert first.value == approx(uniform * boxcar(2 * np.pi * 5, 135.5 / 900), rel=0.005)
    assert first.note.startswith("5 cycles") and ("angle" in first.note) == shuffle


def test_a_torus_has_patterns_along_both_axes():
    rows, columns = np.indices((7, 7)).reshape(2, -1) - 3
    own = np.arange(900)[:, None]
    offsets = (own // 30 + rows) % 30 * 30 + (own + columns) % 30 - own
    state = only_state(structured(offsets), textbook=True)
    note = next(each.note for each in state.details if "first pattern" in each.name)
    assert note.startswith(("6 by 0 cycles", "0 by 6 cycles")) and "torus" in note


def test_clusters_are_no_ring():
    own = np.arange(900)[:, None]
    with pytest.raises(Decline, match="not of a ring or torus"):
        predict(structured(own // 100 * 100 + np.arange(100) - own))
