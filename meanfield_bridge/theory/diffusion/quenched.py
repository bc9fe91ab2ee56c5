"""What a random graph does: neurons differ from each other, and one graph from the next."""

from dataclasses import dataclass

import numpy as np

from meanfield_bridge.arrays import Floats
from meanfield_bridge.theory.diffusion.network import Input, Network, RateMap, Wiring
from meanfield_bridge.theory.diffusion.newton import RUNAWAY
from meanfield_bridge.theory.diffusion.states import SteadyState

_SCORES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(21)
_WEIGHTS /= _WEIGHTS.sum()
_MOST_ITERATIONS = 200


@dataclass(frozen=True, kw_only=True, eq=False)
class Disorder:
    """Estimates, to first order about a state that takes all neurons of a population alike.

    `mean_sd` is the standard deviation of the mean input among each population's neurons.
    Over draws of the graph, the population rate has the standard deviation `graph_rate_sd`,
    and the state's mean and sigma have the 2 x 2 covariance `graph_covariance[population]`.
    """

    mean_sd: Floats
    graph_rate_sd: Floats
    graph_covariance: Floats


def disorder(network: Network, state: SteadyState) -> Disorder:
    """The effect on `state` of the inputs' `wiring`."""
    rate_map = RateMap(network)
    wired = [(entry, entry.wiring) for entry in network.inputs if entry.wiring is not None]
    mean_sd, rate_variance, curved_variance = _among_neurons(rate_map, state, wired)

    # Each column is one independent way in which a graph's population means depart by chance.
    moments = np.zeros((3, rate_map.size, 2 * len(wired) + rate_map.size))
    direct = np.zeros(moments.shape[1:])
    for column, (entry, wiring) in enumerate(wired):
        rate, variance = _source(entry, state.rates, rate_variance)
        # With a fixed out-degree every source counts equally, whichever targets it drew.
        chance = _sampling(wiring) * variance + wiring.nominal * _counting(wiring) * rate**2
        sd = 0.0 if wiring.fixed_out_degree else np.sqrt(chance / wiring.target_size)
        moments[:, entry.target, 2 * column] = sd * rate_map.moments_of(entry)
        # The mean weight is known, but not which sources have the strong synapses.
        pairing = wiring.in_degree * wiring.strength_sd**2 * variance
        moments[0, entry.target, 2 * column + 1] = np.sqrt(pairing / wiring.target_size)
        curved = np.sqrt(curved_variance[entry.target] / wiring.target_size)
        direct[entry.target, 2 * len(wired) + entry.target] = curved

    means, variances = rate_map.shifted(state.rates, *moments), moments[1]
    _, by_mean, by_variance = rate_map.response(state.mean, state.sigma**2)
    direct += by_mean[:, None] * means + by_variance[:, None] * variances
    rates = np.linalg.solve(np.eye(rate_map.size) - state.gain, direct)
    mean_slopes, variance_slopes = rate_map.input_slopes(state.rates)
    noisy = np.where(state.sigma > 0, state.sigma, np.inf)[:, None]
    changes = np.stack(
        [means + mean_slopes @ rates, (variances + variance_slopes @ rates) / (2 * noisy)], axis=1
    )
    return Disorder(
        mean_sd=mean_sd,
        graph_rate_sd=np.linalg.norm(rates, axis=1),
        graph_covariance=changes @ changes.transpose(0, 2, 1),
    )


def _among_neurons(
    rate_map: RateMap, state: SteadyState, wired: list[tuple[Input, Wiring]]
) -> tuple[Floats, Floats, Floats]:
    """The sd of the mean input, the variance of rates, and its part that is not linear in input.

    Rates differ because inputs do, and inputs differ partly because their sources' rates do.
    """
    ceiling = RUNAWAY / rate_map.time_constants
    rate_variance = np.zeros(rate_map.size)
    for _ in range(_MOST_ITERATIONS):
        mean_variance = np.zeros(rate_map.size)
        for entry, wiring in wired:
            rate, variance = _source(entry, state.rates, rate_variance)
            mean_variance[entry.target] += entry.mean**2 * (
                _counting(wiring) * rate**2 + _sampling(wiring) * variance
            ) + wiring.in_degree * wiring.strength_sd**2 * (rate**2 + variance)
        means = state.mean + _SCORES[:, None] * np.sqrt(mean_variance)
        rates = rate_map.rates(means, np.broadcast_to(state.sigma**2, means.shape))
        rates = np.minimum(rates, ceiling)
        deviations = np.where(mean_variance > 0, rates - _WEIGHTS @ rates, 0)
        previous, rate_variance = rate_variance, _WEIGHTS @ deviations**2
        if np.allclose(rate_variance, previous, rtol=1e-3, atol=1e-12):
            break
    linear = ((_WEIGHTS * _SCORES) @ deviations) ** 2
    return np.sqrt(mean_variance), rate_variance, np.maximum(rate_variance - linear, 0)


def _source(entry: Input, rates: Floats, rate_variance: Floats) -> tuple[float, float]:
    return (
        (1.0, 0.0) if entry.source is None else (rates[entry.source], rate_variance[entry.source])
    )


def _counting(wiring: Wiring) -> float:
    """Relative variance of the number of a neuron's sources."""
    return (wiring.in_degree_sd / wiring.in_degree) ** 2


def _sampling(wiring: Wiring) -> float:
    """Variance of the mean rate of a neuron's sources, for rates of variance 1."""
    return max(1 - wiring.in_degree / wiring.source_size, 0) / wiring.in_degree
