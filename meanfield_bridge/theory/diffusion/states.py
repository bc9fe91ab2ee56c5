"""The self-consistent states of a network."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from meanfield_bridge.arrays import Floats
from meanfield_bridge.theory.diffusion import plain_search, relaxation
from meanfield_bridge.theory.diffusion.network import Network
from meanfield_bridge.theory.diffusion.transfer import Transfer

_STARTS = 24
_ROUNDS = 4
_CAUTIOUS = 0.05


@dataclass(frozen=True, kw_only=True, eq=False)
class SteadyState:
    """Self-consistent `rates`, and the white noise under which each population fires at them.

    `mean` and `sigma` are those of a neuron with the average input, and `mean` has every shift
    of the threshold taken off; `input_mean` has not. `rate_sds` is the spread of rates among
    neurons. `gain[a, b]` is the derivative of the output rate of a by the rate of b. The state is
    `stable` in the rate model tau dr/dt = output - r, with each population's membrane time
    constant. That model misses what delays and spike synchrony cause: see `stability`.
    """

    rates: Floats
    rate_sds: Floats
    mean: Floats
    input_mean: Floats
    sigma: Floats
    gain: Floats
    stable: bool
    susceptibility: Floats
    """(1 - gain)⁻¹, but with the spread of rates following the rates."""
    saddle: bool
    """Whether a change of rates grows whatever the dynamics are."""
    time_constants: Floats
    """The effective one of each population, which conductances shorten."""
    variances: Floats
    """What each input adds to sigma²."""
    forces: Floats
    """Each input's driving force, which is 1 for a current."""


@dataclass(frozen=True, kw_only=True, eq=False)
class StateSearch:
    """The `states` that were found, by increasing summed rate.

    With `runaway`, rates can also grow without bound. The search is `settled` if fresh starts
    found nothing new and the states' indices sum to 1, as those of all states must. That is
    strong evidence that none is missing, but no proof.
    """

    states: tuple[SteadyState, ...]
    runaway: bool
    settled: bool


def steady_states(network: Network) -> StateSearch:
    """Find the rates that reproduce themselves. The same network always gives the same answer."""
    transfer = Transfer(network)
    found, settled = _search(transfer)
    finite = found[(found[:, : transfer.size] < transfer.ceilings * (1 - 1e-6)).all(axis=1)]
    return StateSearch(
        states=tuple(sorted((_state(transfer, each) for each in finite), key=_order)),
        runaway=len(finite) < len(found),
        settled=settled,
    )


def nearest_state(network: Network, rates: ArrayLike = 1.0) -> SteadyState:
    """One state only: where Newton's method leads from these rates, or else the rate model does.

    Raises ArithmeticError if neither arrives at a finite state.
    """
    transfer = Transfer(network)
    start = np.broadcast_to(np.asarray(rates, dtype=np.float64), (1, transfer.size))
    if not ((start >= 0) & np.isfinite(start)).all():
        raise ValueError("the rates to start from must be finite and not negative")
    for step in (relaxation.NEWTON, _CAUTIOUS):
        for found in relaxation.solve(transfer, relaxation.with_spread(transfer, start), step):
            if (found[: transfer.size] < transfer.ceilings * (1 - 1e-6)).all():
                return _state(transfer, found)
    raise ArithmeticError("no steady state was reached from these rates")


def _search(transfer: Transfer) -> tuple[Floats, bool]:
    """A simpler network's states are the first starts: like neurons, then no corrections."""
    network, inputs = transfer.network, transfer.network.inputs
    seeds, trusted = np.zeros((0, transfer.size)), True
    if transfer.spread:
        seeds, trusted = _search(Transfer(replace(network, spread=False)))
    elif not transfer.conducts.any() and all(each.upswing is None for each in network.neurons):
        rates, trusted = plain_search.search(network)
        seeds = np.array(rates).reshape(-1, transfer.size)
        corrected = network.time_step or any(each.lag or each.third_cumulant for each in inputs)
        if not (corrected or network.expanded):
            return seeds, trusted

    def solve(rates: Floats, steps: Floats | float) -> Floats:
        return relaxation.solve(transfer, relaxation.with_spread(transfer, rates), steps)

    found = (
        solve(seeds, relaxation.NEWTON) if len(seeds) else relaxation.with_spread(transfer, seeds)
    )
    # The spread is dear to search with, and seldom adds states to an active network's.
    followed = transfer.spread and trusted and found.any() and len(found) == len(seeds)
    if followed and _index_sum(transfer, found) == 1:
        return found, True
    random = np.random.default_rng(0)
    for attempt in range(_ROUNDS):
        known = len(found)
        starts = relaxation.scattered(
            transfer, random, _STARTS << attempt, found[:, : transfer.size]
        )
        steps = np.where(np.arange(len(starts)) % 4 < 2, _CAUTIOUS, relaxation.NEWTON)
        found = relaxation.distinct(np.vstack([found, solve(starts, steps)]))
        if len(found) == known and _index_sum(transfer, found) == 1:
            return found, True
    return found, False


def _index_sum(transfer: Transfer, found: Floats) -> int:
    """The degree of r - output(r), which is 1 for any bounded continuous output."""
    if not len(found):
        return 0
    slopes = relaxation.jacobian(transfer, found)[1]
    return round(float(np.linalg.slogdet(np.eye(found.shape[1]) - slopes).sign.sum()))


def _state(transfer: Transfer, unknowns: Floats) -> SteadyState:
    size, slopes = transfer.size, relaxation.jacobian(transfer, unknowns)[1]
    rates, sds = unknowns[:size], unknowns[size:] if transfer.spread else np.zeros(size)
    restoring = np.eye(len(slopes)) - slopes
    drive = transfer.drive(transfer.at_inputs(rates, 1.0))
    mean = drive.mean.copy()
    for own, points in transfer.points(drive):
        mean[own] -= points.threshold - points.neuron.threshold
    dynamics = -restoring / np.resize(transfer.time_constants / drive.leak, len(slopes))[:, None]
    return SteadyState(
        rates=rates,
        rate_sds=sds,
        mean=mean,
        input_mean=drive.mean,
        sigma=drive.sigma,
        gain=slopes[:size, :size],
        susceptibility=np.asarray(np.linalg.pinv(restoring)[:size, :size], np.float64),
        saddle=bool(np.linalg.slogdet(restoring).sign < 0),
        stable=bool(np.linalg.eigvals(dynamics).real.max() < 0),
        time_constants=transfer.time_constants / drive.leak,
        variances=drive.variances,
        forces=drive.force,
    )


def _order(state: SteadyState) -> list[float]:
    """Rounded, so that mirror-image states are ordered by their rates and not by rounding."""
    return [float(f"{value:.6e}") for value in (state.rates.sum(), *state.rates)]
