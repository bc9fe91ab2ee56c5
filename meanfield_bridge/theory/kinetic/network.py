"""Leaky neurons with conductances, and the spikes that they get.

Conductances are divided by the capacitance, so dv/dt = (rest - v)/tau + Σ g (reversal - v).
A spike's weight is the integral of its g, a pure number: f/τ or S/(Nτ) in Cai et al. (2012).
"""

import math
from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from meanfield_bridge.arrays import Floats


@dataclass(frozen=True, kw_only=True)
class Conductance:
    """It jumps at each spike, and decays with `time_constant`."""

    reversal_potential: float
    time_constant: float

    def __post_init__(self) -> None:
        if not (math.isfinite(self.reversal_potential) and 0 <= self.time_constant < math.inf):
            raise ValueError("a conductance needs a finite reversal potential and time constant")


@dataclass(frozen=True, kw_only=True)
class Neuron:
    """The refractory period holds the potential at the reset, while the conductances go on."""

    time_constant: float
    threshold: float
    conductances: tuple[Conductance, ...]
    rest: float = 0.0
    reset: float = 0.0
    refractory_period: float = 0.0

    def __post_init__(self) -> None:
        if not 0 < self.time_constant < math.inf:
            raise ValueError("the membrane's time constant must be positive and finite")
        if not (-math.inf < self.reset < self.threshold < math.inf and math.isfinite(self.rest)):
            raise ValueError("the reset must lie below the threshold, and all potentials be finite")
        if not 0 <= self.refractory_period < math.inf:
            raise ValueError("the refractory period must be finite and not negative")
        if not self.conductances:
            raise ValueError("a neuron needs a conductance")

    @cached_property
    def reversals(self) -> Floats:
        return np.array([each.reversal_potential for each in self.conductances], float)

    @cached_property
    def decay_times(self) -> Floats:
        return np.array([each.time_constant for each in self.conductances], float)

    @cached_property
    def floor(self) -> float:
        """The potential never falls below this."""
        return min(self.rest, self.reset, float(self.reversals.min()))

    def relaxation(self, means: Floats) -> tuple[float, float]:
        """Where these constant conductances take the potential, and with which time constant."""
        total = 1 / self.time_constant + float(means.sum())
        return float(self.rest / self.time_constant + means @ self.reversals) / total, 1 / total


@dataclass(frozen=True, kw_only=True)
class Input:
    """Spikes onto one `conductance` of the neurons `target`.

    `cumulants` are the first three of the summed weight that a neuron gets in a second. If there
    is a `source`, they are for each hertz of its rate. Otherwise the input is a drive.
    """

    target: int
    cumulants: tuple[float, float, float]
    source: int | None = None
    conductance: int = 0
    delay: float = 0.0

    def __post_init__(self) -> None:
        if not all(0 <= each < math.inf for each in (*self.cumulants[:2], self.delay)):
            raise ValueError("weights, rates and delays must be finite and not negative")


def poisson_cumulants(count: float, weight: float) -> tuple[float, float, float]:
    """Of a drive of `count` spikes a second, or of `count` synapses that all release."""
    return count * weight, count * weight**2, count * weight**3


@dataclass(frozen=True, kw_only=True)
class Network:
    """Each of the `neurons` stands for a population, or for a patch of one.

    All have equally many conductances. An array of cumulants goes by neuron, conductance, row
    and order. Row 0 is for the network's own spikes, and each drive has a further one.
    """

    neurons: tuple[Neuron, ...]
    inputs: tuple[Input, ...]

    def __post_init__(self) -> None:
        if len({len(each.conductances) for each in self.neurons}) != 1:
            raise ValueError("there must be neurons, all with equally many conductances")
        for each in self.inputs:
            if not all(0 <= end < self.size for end in (each.target, each.source or 0)):
                raise ValueError("an input names neurons that the network does not have")
            if not 0 <= each.conductance < len(self.neurons[0].conductances):
                raise ValueError("an input names a conductance that the neurons do not have")

    @property
    def size(self) -> int:
        return len(self.neurons)

    @cached_property
    def drives(self) -> tuple[Input, ...]:
        return tuple(each for each in self.inputs if each.source is None)

    @cached_property
    def drive_places(self) -> tuple[list[int], list[int], list[int]]:
        """The neuron, conductance and row of each drive."""
        counts: Counter[tuple[int, int]] = Counter()
        rows = []
        for each in self.drives:
            counts[each.target, each.conductance] += 1
            rows.append(counts[each.target, each.conductance])
        return [e.target for e in self.drives], [e.conductance for e in self.drives], rows

    @cached_property
    def outside(self) -> Floats:
        """The cumulants of the drives alone."""
        rows = 1 + max(self.drive_places[2], default=0)
        table = np.zeros((self.size, len(self.neurons[0].conductances), rows, 3))
        table[self.drive_places] = np.reshape([each.cumulants for each in self.drives], (-1, 3))
        return table

    @cached_property
    def coupling(self) -> Floats:
        """By target, conductance, order and source."""
        table = np.zeros((self.size, len(self.neurons[0].conductances), 3, self.size))
        for each in self.inputs:
            if each.source is not None:
                table[each.target, each.conductance, :, each.source] += each.cumulants
        return table

    def cumulants(self, rates: Floats, drive: float = 1.0) -> Floats:
        """At these rates, with the rate of every drive multiplied by `drive`."""
        table = drive * self.outside
        table[:, :, 0] = self.coupling @ rates
        return table


def means_and_powers(cumulants: Floats) -> tuple[Floats, Floats]:
    """Of each conductance of one neuron. The power over the decay time is the variance."""
    total = cumulants.sum(axis=1)
    return total[:, 0].copy(), total[:, 1] / 2
