"""Spikes and membrane potentials as flat arrays, in SI units."""

from collections.abc import Mapping
from dataclasses import dataclass

from meanfield_bridge.arrays import Floats, Integers


@dataclass(frozen=True, kw_only=True, eq=False)
class Potentials:
    """The potential of a few neurons: `values[k, n]` is that of `neurons[n]` at `times[k]`."""

    neurons: Integers
    times: Floats
    values: Floats
    unit: str = "V"


@dataclass(frozen=True, kw_only=True, eq=False)
class Means:
    """Means over all neurons of a population, with an entry for each step of the recording.

    `potential` is as the step begins. `inputs` has, by receptor, the summed weights of the spikes
    that have arrived since the step before, per second.
    """

    potential: Floats
    inputs: Mapping[str, Floats]

    def during(self, steps: slice) -> "Means":
        inputs = {name: each[steps] for name, each in self.inputs.items()}
        return Means(potential=self.potential[steps], inputs=inputs)


@dataclass(frozen=True, kw_only=True, eq=False)
class PopulationRecording:
    """Every spike of `size` neurons, silent ones included, ordered by time.

    Neuron `neurons[k]`, counted from 0 within the population, fired at `times[k]`.
    """

    name: str
    size: int
    neurons: Integers
    times: Floats
    potentials: Potentials | None = None
    means: Means | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class Recording:
    """Populations recorded over `start <= t < stop`.

    Spike times are multiples of `time_step`, up to rounding, unless that is None.
    """

    start: float
    stop: float
    time_step: float | None
    populations: tuple[PopulationRecording, ...]

    @property
    def duration(self) -> float:
        return self.stop - self.start

    def population(self, name: str) -> PopulationRecording:
        return {population.name: population for population in self.populations}[name]
