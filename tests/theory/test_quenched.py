"""Against drawn graphs, in which each neuron's own rate is made self-consistent."""

import math

import numpy as np
import pytest
from pytest import approx

from meanfield_bridge.theory.diffusion import (
    Input,
    Network,
    Neuron,
    Wiring,
    disorder,
    firing_rate,
    steady_states,
)

NEURON = Neuron(time_constant=0.02, threshold=20, reset=10, refractory_period=0.002)
SIZE, IN_DEGREE, WEIGHT, REST, NOISE, GRAPHS = 200, 40, -0.25, 28.0, 4.0, 150


def drawn_weights(random, *, independent: bool, weight_sd: float, nominal: bool):
    chance = random.uniform(size=(SIZE, SIZE))
    if not independent:
        edges = chance.argsort(axis=1) < IN_DEGREE
    elif nominal:
        edges = chance < IN_DEGREE / SIZE
    else:
        edges = chance < np.quantile(chance, IN_DEGREE / SIZE)
    deviations = random.normal(0, weight_sd, edges.sum())
    weights = np.zeros((SIZE, SIZE))
    weights[edges] = WEIGHT + deviations - deviations.mean()
    return weights


@pytest.mark.parametrize(
    ("independent", "weight_sd", "nominal"),
    [(True, 0.0, True), (True, 0.0, False), (False, 0.2, False)],
)
def test_the_spreads_match_those_of_drawn_graphs(independent, weight_sd, nominal):
    wiring = Wiring(
        target_size=SIZE,
        source_size=SIZE,
        in_degree=IN_DEGREE,
        in_degree_sd=math.sqrt(IN_DEGREE * (1 - IN_DEGREE / SIZE)) if independent else 0.0,
        strength_sd=0.02 * weight_sd,
        nominal=nominal,
    )
    inputs = (
        Input(target=0, mean=REST, variance=NOISE**2),
        Input(target=0, source=0, mean=0.02 * IN_DEGREE * WEIGHT, wiring=wiring),
    )
    network = Network(neurons=(NEURON,), inputs=inputs)
    (state,) = steady_states(network).states

    random = np.random.default_rng(2)
    population_rates, mean_variances = [], []
    for _ in range(GRAPHS):
        weights = drawn_weights(
            random, independent=independent, weight_sd=weight_sd, nominal=nominal
        )
        rates = np.full(SIZE, state.rates[0])
        for _ in range(20):
            means = REST + 0.02 * np.einsum("ij,j->i", weights, rates)
            rates += 0.7 * (firing_rate(NEURON, means, NOISE) - rates)
        population_rates.append(rates.mean())
        mean_variances.append(means.var())

    predicted = disorder(network, state)
    assert predicted.mean_sd[0] == approx(math.sqrt(np.mean(mean_variances)), rel=0.03)
    error = 3 / math.sqrt(2 * GRAPHS)
    assert predicted.graph_rate_sd[0] == approx(np.std(population_rates, ddof=1), rel=error)
