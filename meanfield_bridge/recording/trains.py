"""A recording as neo objects."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from meanfield_bridge.errors import InputError, suggestion
from meanfield_bridge.recording.arrays import Recording

if TYPE_CHECKING:
    import neo


def spike_trains(
    recording: Recording, population: str, neurons: Iterable[int] | None = None
) -> "list[neo.SpikeTrain]":
    """One train in seconds for each of `neurons`, in that order; by default all, silent ones too.

    Each is annotated with its `population` and `neuron`.
    """
    import neo
    import quantities

    names = [candidate.name for candidate in recording.populations]
    if population not in names:
        raise InputError(
            f"The recording has no population {population!r}. {suggestion(population, names)}"
        )
    spikes = recording.population(population)
    wanted = list(range(spikes.size)) if neurons is None else [int(index) for index in neurons]
    for index in wanted:
        if not 0 <= index < spikes.size:
            raise InputError(
                f"{population!r} has no neuron {index}: its {spikes.size} are counted from 0."
            )

    chosen = np.flatnonzero(np.isin(spikes.neurons, wanted))
    chosen = chosen[np.argsort(spikes.neurons[chosen], kind="stable")]
    bounds = np.searchsorted(spikes.neurons[chosen], np.arange(spikes.size + 1))
    # Rounding can put a spike of the first step just before the start, which neo refuses.
    times = np.clip(spikes.times[chosen], recording.start, recording.stop)
    return [
        neo.SpikeTrain(
            times[bounds[index] : bounds[index + 1]].copy(),
            units=quantities.s,
            t_start=recording.start,
            t_stop=recording.stop,
            population=population,
            neuron=index,
        )
        for index in wanted
    ]
