"""The rates at which each population's intervals reproduce its input; Dumont et al., eq. 38."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain, pairwise

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq, root

from meanfield_bridge.arrays import Floats
from meanfield_bridge.theory.continuation import Continuation
from meanfield_bridge.theory.refractory_density.ages import MOST_AGES, ages_of
from meanfield_bridge.theory.refractory_density.cohort import Cohort
from meanfield_bridge.theory.refractory_density.network import Network

_FAINT = 0.01  # Hz. States are sought in asinh(rate/_FAINT).
_SCANNED, _STARTS = 80, (0.0, 1.0, 10.0, 50.0, 300.0)
_COARSEST, _FINEST, _CONVERGED = 2.5e-5, 1e-6, 3e-5


@dataclass(frozen=True, kw_only=True, eq=False)
class SteadyState:
    """The `rates` of a `network`, and the firing of each population there."""

    network: Network
    rates: Floats
    cohorts: tuple[Cohort, ...]


def _cohorts(network: Network, heights: Floats) -> tuple[Cohort, ...]:
    rates = np.minimum(_FAINT * np.sinh(heights.clip(0, 50)), 1 / network.step)
    return tuple(
        Cohort(ages_of(neuron, network.step), current, conductance, rate)
        for neuron, (current, conductance), rate in zip(
            network.neurons, network.mean_inputs(rates).tolist(), rates, strict=True
        )
    )


def _residual(heights: Floats, network: Network) -> Floats:
    if not np.isfinite(heights).all():
        raise ArithmeticError("the search for a state left the numbers")
    rates = np.array([each.rate for each in _cohorts(network, heights)])
    return np.asarray(np.arcsinh(rates / _FAINT) - heights)


def _state(network: Network, heights: Floats) -> SteadyState:
    cohorts = _cohorts(network, heights)
    return SteadyState(network=network, rates=np.array([e.rate for e in cohorts]), cohorts=cohorts)


def nearest_state(network: Network, rates: ArrayLike) -> SteadyState:
    """Where Powell's method leads from these rates. Raises ArithmeticError if nowhere."""
    start = np.arcsinh(np.broadcast_to(rates, len(network.sizes)) / _FAINT)
    found = root(_residual, start, (network,), options={"xtol": 1e-11, "factor": 1.0})
    if not np.abs(found.fun).max() < 1e-6:
        raise ArithmeticError("no steady state was found near these rates")
    return _state(network, found.x)


def steady_states(network: Network) -> list[SteadyState]:
    """By increasing rate. One population's are found by a scan, and others from many starts."""
    size = len(network.sizes)
    if size == 1:
        return _distinct(_scanned(network))
    found = _distinct(_from(network, [*_STARTS, *(100 * np.eye(size)), *_by_coupling(network)]))
    # An unstable state tends to lie between two stable ones.
    between = (np.linspace(a.rates, b.rates, 7)[1:-1] for a, b in pairwise(found))
    return _distinct([*found, *_from(network, chain.from_iterable(between))])


def _distinct(found: Iterable[SteadyState]) -> list[SteadyState]:
    states: list[SteadyState] = []
    for each in found:
        if not any(np.allclose(each.rates, known.rates, 1e-4, 1e-6) for known in states):
            states.append(each)
    return sorted(states, key=lambda each: float(each.rates @ each.network.sizes))


def _scanned(network: Network) -> Iterator[SteadyState]:
    def gap(height: float) -> float:
        return float(_residual(np.array([height]), network)[0])

    heights = np.linspace(-0.1, np.arcsinh(1.01 / network.step / _FAINT), _SCANNED)
    for (low, below), (high, above) in pairwise((each, gap(each)) for each in heights):
        # A hazard that jumps can change the sign without a root.
        if (below > 0) != (above > 0) and abs(gap(at := brentq(gap, low, high))) < 1e-5:
            yield _state(network, np.array([at]))


def _from(network: Network, starts: Iterable[ArrayLike]) -> Iterator[SteadyState]:
    for start in starts:
        try:
            yield nearest_state(network, start)
        except ArithmeticError:
            continue


def _by_coupling(network: Network) -> Iterator[Floats]:
    """The states on the curve along which the influence of the rates grows from nothing."""

    def residual(point: Floats) -> Floats:
        output = _residual(point[:-1], network) + point[:-1]
        return np.asarray(point[-1] * output - point[:-1])

    curve = Continuation(residual=residual, step=1.5, tolerance=1e-5)
    try:
        branch = curve.follow(np.zeros(len(network.sizes) + 1), 0.0, 1.1)
        yield from (_FAINT * np.sinh(each[:-1]) for each in curve.crossings(branch, 1.0))
    except ArithmeticError:
        return


def in_continuous_time(state: SteadyState) -> tuple[SteadyState, SteadyState]:
    """The state at a step so fine that halving no longer matters, and at twice that step.

    Raises ArithmeticError if it is lost on the way, as one is that only the step keeps finite.
    """
    memory = max(ages_of(each, state.network.step).memory for each in state.network.neurons)
    finest = max(_FINEST, 2.1 * memory * state.network.step / MOST_AGES)
    while True:
        step = state.network.step / 2
        finer = nearest_state(replace(state.network, step=step), state.rates)
        changes = np.abs(finer.rates - state.rates) / (finer.rates + _FAINT)
        if step <= finest or (step <= _COARSEST and changes.max() < _CONVERGED):
            if changes.max() > 0.01:
                raise ArithmeticError("the rate keeps changing as the step shrinks")
            return finer, state
        state = finer
