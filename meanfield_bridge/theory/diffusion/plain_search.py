"""The search for every state of leaky neurons with currents, in the space of their inputs."""

from dataclasses import dataclass

import numpy as np

from meanfield_bridge.arrays import Floats
from meanfield_bridge.theory.diffusion import newton
from meanfield_bridge.theory.diffusion.network import Network
from meanfield_bridge.theory.diffusion.rate_map import RateMap

_STARTS = 64
_MOST_ROUNDS = 12
_MOST_STARTS = 1024
_MOST_STATES = 250


@dataclass(frozen=True, kw_only=True, eq=False)
class _State:
    rates: Floats
    mean: Floats
    sigma: Floats
    gain: Floats


def search(network: Network) -> tuple[list[Floats], bool]:
    """The rates of every state, runaway ones too, and whether the search settled."""
    rate_map = RateMap(network)
    random = np.random.default_rng(0)
    found: list[_State] = []
    starts, settled = _STARTS, False
    for attempt in range(_MOST_ROUNDS):
        known = len(found)
        fresh = _scattered_starts(rate_map, random, starts)
        bred = _starts_between(rate_map, random, starts, found)
        mean, variance = np.concatenate([fresh, bred], axis=1)
        for rates in _distinct(newton.solve(rate_map, mean, variance), found):
            state = _state(rate_map, rates)
            if np.allclose(state.rates, rates, rtol=1e-7, atol=1e-13):
                found.append(state)
        settled = attempt > 0 and len(found) == known and _index_sum(found) == 1
        if settled or len(found) > _MOST_STATES:
            break
        if attempt > 0 or len(found) > 1:
            starts = min(2 * starts, _MOST_STARTS)
    return [state.rates for state in found], settled


def _scattered_starts(rate_map: RateMap, random: np.random.Generator, count: int) -> Floats:
    """Means and variances that put each population anywhere from silence to saturation."""
    periods = np.array([neuron.refractory_period for neuron in rate_map.network.neurons])
    fastest = 1 / np.maximum(periods, rate_map.time_constants / newton.RUNAWAY)
    strongest = rate_map.outside[0] + np.maximum(rate_map.coupling[0], 0) @ fastest
    # Each start has its own ceiling and share of silent populations, so that with many
    # populations there are still starts where all are low, and starts where one stands out.
    ceilings = random.uniform(size=(count, 1))
    heights = random.uniform(size=(count, rate_map.size))
    heights[: count // 8] = 1
    heights *= ceilings
    heights[random.uniform(size=heights.shape) < random.uniform(-1, 1, size=(count, 1))] = 0
    heights[0], heights[1] = 0, 1
    variance = np.tile(rate_map.outside[1], (count, 1))
    for _ in range(3):
        top = np.maximum(newton.level(rate_map, strongest, variance), 1)
        levels = newton.SILENT_LEVEL + heights * (top - newton.SILENT_LEVEL)
        mean = newton.mean_at(rate_map, levels, variance)
        used = variance
        variance = rate_map.inputs(np.minimum(rate_map.rates(mean, variance), fastest))[1]
    # Where a network's only noise is its own, states can also lie at very low rates.
    faint = fastest * 10 ** np.linspace(-14, -2, count // 8)[:, None]
    return np.concatenate([[mean, used], rate_map.inputs(faint)], axis=1)


def _starts_between(
    rate_map: RateMap, random: np.random.Generator, count: int, found: list[_State]
) -> Floats:
    """Blends of known states, population by population, and the same with two of them swapped.

    Saddles lie between attractors, and competing populations can often trade places.
    """
    if len(found) < 2:
        return np.empty((2, 0, rate_map.size))
    variances = np.array([state.sigma**2 for state in found])
    levels = newton.level(rate_map, np.array([state.mean for state in found]), variances)
    known = np.array([np.maximum(levels, newton.SILENT_LEVEL), variances])
    first, second = random.integers(len(found), size=(2, count))
    share = random.uniform(-1, 2, size=(count, rate_map.size)).clip(0, 1)
    share[::3] = random.uniform(size=(count, 1))[::3]
    share[1::3] = 0
    blend = known[:, first] * (1 - share) + known[:, second] * share
    rows = np.arange(1, count, 3)
    one, other = random.integers(rate_map.size, size=(2, rows.size))
    blend[:, rows, one], blend[:, rows, other] = blend[:, rows, other], blend[:, rows, one]
    variance = np.maximum(blend[1], rate_map.outside[1])
    return np.array([newton.mean_at(rate_map, blend[0], variance), variance])


def _distinct(solutions: Floats, found: list[_State]) -> list[Floats]:
    def others(rates: Floats) -> Floats:
        return solutions[~np.isclose(solutions, rates, rtol=1e-6, atol=1e-12).all(axis=-1)]

    for state in found:
        solutions = others(state.rates)
    new = []
    while solutions.size:
        new.append(solutions[0])
        solutions = others(solutions[0])
    return new


def _state(rate_map: RateMap, rates: Floats) -> _State:
    mean, variance = rate_map.inputs(rates)
    rates, by_mean, by_variance = newton.bounded_response(rate_map, mean, variance)
    gain = rate_map.gain(rates, by_mean, by_variance)
    return _State(rates=rates, mean=mean, sigma=np.sqrt(variance), gain=gain)


def _index_sum(states: list[_State]) -> int:
    """The degree of r - output(r), which is 1 for any bounded continuous output."""
    return round(sum(np.linalg.slogdet(np.eye(len(s.gain)) - s.gain).sign for s in states))
