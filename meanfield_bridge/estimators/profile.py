"""The rate against a property of the neurons."""

from dataclasses import replace

import numpy as np

from meanfield_bridge.arrays import Floats, Integers
from meanfield_bridge.estimators.measurement import Estimate
from meanfield_bridge.estimators.spikes import PopulationSpikes
from meanfield_bridge.observables import RATE_PROFILE

_PARTS = 5
_BLOCKS = 10
_CUTS = 12


def rate_profile(spikes: PopulationSpikes, positions: Floats, axis: str) -> Estimate:
    """`positions` has the property of each neuron. Each point is a mean over neighbours in it."""
    order = np.argsort(positions, kind="stable")
    starts = _bins(positions[order])
    if starts.size < 2 or spikes.window.length < _BLOCKS:
        reason = f"This needs two values of {axis}, with {_PARTS} neurons at each."
        return replace(Estimate.missing(RATE_PROFILE, reason), axis=axis)
    sizes = np.diff([*starts, spikes.size])
    rates = spikes.in_blocks(_BLOCKS)[order] * _BLOCKS / spikes.window.duration
    in_time = (np.add.reduceat(rates, starts) / sizes[:, None]).T
    curve = in_time.mean(axis=0)
    cells = np.arange(spikes.size) % _PARTS * starts.size + np.repeat(np.arange(starts.size), sizes)
    by_neurons = (np.bincount(cells, rates.mean(axis=1)) / np.bincount(cells)).reshape(_PARTS, -1)
    splits = (in_time, curve + by_neurons - by_neurons.mean(axis=0))
    return Estimate(
        observable=RATE_PROFILE,
        x=np.add.reduceat(positions[order].astype(float), starts) / sizes,
        value=curve,
        stderr=np.sqrt(np.maximum(*(each.var(axis=0, ddof=1) / len(each) for each in splits))),
        neurons=spikes.size,
        degrees_of_freedom=_PARTS - 1,
        replicates=splits,
        scale=np.maximum(curve, max(spikes.rate, RATE_PROFILE.floor)),
        axis=axis,
    )


def _bins(ordered: Floats) -> Integers:
    """Where each bin begins. Cuts at equal counts serve the bulk, and at equal widths the tails."""
    shares = np.arange(1, _CUTS) / _CUTS
    cuts = [*np.quantile(ordered, shares), *(ordered[0] + shares * np.ptp(ordered))]
    starts, least = [0], max(_PARTS, ordered.size // 500)
    for start in np.unique(np.searchsorted(ordered, cuts, side="right")):
        if min(start - starts[-1], ordered.size - start) >= least:
            starts.append(int(start))
    return np.array(starts)
