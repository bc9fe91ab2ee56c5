"""A stimulation, as the arrays that the `Sources` of one channel take."""

import numpy as np
from numpy.typing import ArrayLike

from meanfield_brian2.probing.blueprint import Emitter
from meanfield_bridge.arrays import Floats
from meanfield_bridge.extension import Rates, Trains

_MOST_SPIKES = 500_000_000
_CERTAIN = 1 - 1e-9
_NAMES = ("degrees", "steps", "train_begin", "used_by", "used", "shifts", "period")


def for_each_copy(values: ArrayLike, copies: int, what: str) -> Floats:
    array = np.asarray(values, dtype=np.float64)
    if array.shape not in ((), (copies,)) or not (np.isfinite(array) & (array >= 0)).all():
        raise ValueError(f"{what} must be one number or {copies}, finite and not negative")
    return np.broadcast_to(array, copies)


def feed(
    given: Rates | Trains,
    degrees: Floats,
    emitter: Emitter,
    *,
    lumped: bool,
    step: float,
    steps: int,
    random: np.random.Generator,
) -> dict[str, np.ndarray]:
    """For a run of so many `steps`. A fraction of a synapse is there by chance."""
    whole = np.floor(degrees + random.random(degrees.size)).astype(np.int32)
    if not lumped and degrees.max() > emitter.slots:
        raise ValueError(
            f"synapses that differ or remember allow an in-degree of at most {emitter.slots}, "
            "the network's largest"
        )
    arrays: dict[str, np.ndarray] = {name: np.zeros(0, np.int32) for name in _NAMES}
    arrays |= {"degrees": whole, "means": np.zeros(0), "trace": np.zeros(0)}
    if isinstance(given, Trains):
        return arrays | _dealt(given, whole, emitter.slots * (not lumped), step, random)
    chances = for_each_copy(given.rate, degrees.size, "a rate") * step
    trace = np.ones(0)
    if given.trace is not None:
        rows = ((np.arange(steps) + 0.5) * step / given.interval).astype(np.intp)
        trace = np.asarray(given.trace, np.float64)[np.minimum(rows, len(given.trace) - 1)]
    if emitter.fires_once and chances.any():
        # Repeats within a step are dropped, so more events are drawn than spikes are wanted.
        trace = _hazard(chances.mean() * trace) / _hazard(chances.mean())
        chances = _hazard(chances)
    return arrays | {"means": chances * (degrees if lumped else whole), "trace": trace}


def _hazard(chance: Floats) -> Floats:
    return np.asarray(-np.log1p(-np.minimum(chance, _CERTAIN)))


def _dealt(
    given: Trains, degrees: np.ndarray, slots: int, step: float, random: np.random.Generator
) -> dict[str, np.ndarray]:
    pool, uses, period = given.pool, int(degrees.sum()), max(round(given.period / step), 1)
    if uses * pool.times.size / pool.size > _MOST_SPIKES:
        raise ValueError(f"these trains would make over {_MOST_SPIKES:,} input spikes")
    steps = np.floor(pool.times / step + 1e-6).astype(np.int64) % period
    copies = np.repeat(np.arange(degrees.size), degrees)
    within = np.arange(uses) - np.repeat(np.cumsum(degrees) - degrees, degrees)
    arrays = {
        "steps": steps[np.argsort(pool.neurons, kind="stable")],
        "train_begin": np.append(0, np.cumsum(np.bincount(pool.neurons, minlength=pool.size))),
        "used_by": copies * slots + within if slots else copies,
        "used": random.permutation(np.resize(random.permutation(pool.size), uses)),
        "shifts": random.integers(period if given.shifted else 1, size=uses),
        "period": np.array([period]),
    }
    return {name: each.astype(np.int32) for name, each in arrays.items()}
