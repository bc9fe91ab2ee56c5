"""Input from outside the network. A constant drive is part of the neuron."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from meanfield_bridge.arrays import Floats, Integers
from meanfield_bridge.model.projections import Connection
from meanfield_bridge.model.spread import Spread


@dataclass(frozen=True, kw_only=True)
class TimeCourse:
    """The expectation of something that changes with the script's time.

    `values(times)` has a row for each time. Its columns sample the neurons, and there is just
    one if they are all alike. `text` is the script's expression.
    """

    text: str
    values: Callable[[Floats], Floats] = field(compare=False, repr=False)

    def at(self, time: float) -> Spread:
        return Spread.of(self.values(np.array([time])))


@dataclass(frozen=True, kw_only=True)
class PoissonDrive(Connection):
    """`in_degree` sources for each neuron, each asked to fire at `rate`.

    A simulator that is `once_per_step` lets a source fire in a step with probability
    min(rate * time step, 1), which has less variance than a Poisson process. A step's count
    that is `drawn_as_normal` has that mean and variance, and no skew. Sources are
    `shared` if one reaches several neurons; `overlap` is the share of a neuron's sources that
    another neuron of its population has too. Where the rate or the weight has a course, the plain
    field has its value at the start. Rates that are `redrawn_every` so many seconds have the
    spread of those draws. Sources that are neurons of the simulator are `indices` of its `group`.
    `arrivals` has the spikes that each neuron gets, relative to the mean, if that varies and is
    known.
    """

    rate: Spread
    shared: bool = False
    overlap: float = 0.0
    once_per_step: bool = True
    drawn_as_normal: bool = False
    rate_course: TimeCourse | None = None
    weight_course: TimeCourse | None = None
    redrawn_every: float | None = None
    group: str | None = None
    indices: Integers | None = field(default=None, compare=False, repr=False)
    arrivals: Floats | None = field(default=None, compare=False, repr=False)

    def cumulant_factors(self, rates: Floats | float, time_step: float) -> Floats:
        """The first three cumulants of the input as drawn, over those of Poisson input.

        They lie along a new last axis, for sources that fire at these `rates` in Hz.
        """
        chance = np.clip(np.multiply(rates, time_step * self.once_per_step), 0, 1)
        chance = chance * self.release_probability.mean
        skew = (1 - 2 * chance) * (not self.drawn_as_normal)
        return np.stack([np.ones_like(chance), 1 - chance, (1 - chance) * skew], axis=-1)

    @staticmethod
    def overlap_of(out_degrees: Integers, size: int) -> float:
        """From each source's number of synapses onto a population of `size`."""
        degrees = out_degrees.astype(float)
        pairs = degrees.sum() * (size - 1)
        return min(float(degrees @ (degrees - 1) / pairs), 1.0) if pairs else 0.0


@dataclass(frozen=True, kw_only=True)
class SpikeInput(Connection):
    """Sources with given spike times. `rate_course` is their mean rate while they last."""

    rate_course: TimeCourse
    shared: bool = False


@dataclass(frozen=True, kw_only=True)
class WhiteNoise:
    """A term sigma xi(t) / sqrt(tau) in dV/dt, passed through `receptor`.

    tau is the neuron's time constant, or 1 s if it has none. Through a delta receptor the noise
    gives a leaky neuron's free potential the standard deviation sigma / sqrt(2). Another
    receptor filters it and keeps its power at zero frequency, as does holding each draw for
    `held_for` seconds; onto a conductance it multiplies the driving force. Noise is `shared`
    if several neurons get the same.
    """

    name: str
    target: str
    receptor: str
    sigma: Spread
    shared: bool = False
    held_for: float | None = None
    place: str = ""


@dataclass(frozen=True, kw_only=True)
class Stimulus:
    """A given term in dV/dt, passed through `receptor` as the noise of a WhiteNoise is."""

    name: str
    target: str
    receptor: str
    course: TimeCourse
    place: str = ""


Drive = PoissonDrive | SpikeInput | WhiteNoise | Stimulus
