"""Unconnected copies of the user's own neurons and synapses, under input that a theory chooses."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from meanfield_bridge.arrays import Floats, Integers
from meanfield_bridge.recording import PopulationRecording, Recording


@dataclass(frozen=True, kw_only=True, eq=False)
class Rates:
    """Independent Poisson sources that each fire at `rate`: one number, or one for each copy.

    With a `trace`, the rate is multiplied by each of its values in turn, for `interval` seconds.
    Its first value also holds during the warm-up, and its last one until the end.
    """

    rate: ArrayLike
    trace: Floats | None = None
    interval: float = 0.001

    def __post_init__(self) -> None:
        for values in (self.rate, [1.0] if self.trace is None else self.trace):
            if not (np.size(values) and (np.isfinite(values) & np.greater_equal(values, 0)).all()):
                raise ValueError("a probe's input rates must be finite, and not negative")
        if not 0 < self.interval < math.inf:
            raise ValueError("the interval of a trace must be positive and finite")


@dataclass(frozen=True, kw_only=True, eq=False)
class Trains:
    """A `pool` of spike trains from 0 to `period`, dealt to the synapses equally often.

    The trains repeat, so that the warm-up gets their ends. If `shifted`, each use of a train
    begins at a random point of it, which makes the uses independent and stationary.

    With `kinds` for the trains and `source_kinds` for the neurons of their population, a synapse
    gets a train of its own source's kind. With several `trials`, each set of so many consecutive
    trains is of one neuron, and so is each such set of copies. A synapse then keeps its source
    throughout a set, and gets another of its trains in each copy.
    """

    pool: PopulationRecording
    period: float
    shifted: bool = True
    kinds: Integers | None = None
    source_kinds: Integers | None = None
    trials: int = 1

    def __post_init__(self) -> None:
        times, neurons = self.pool.times, self.pool.neurons
        if not (0 < self.period < math.inf and ((times >= 0) & (times < self.period)).all()):
            raise ValueError("the spikes of a pool must lie between 0 and its period")
        if self.pool.size < 1 or not ((neurons >= 0) & (neurons < self.pool.size)).all():
            raise ValueError("the spikes of a pool must belong to its neurons")
        if self.trials < 1 or self.pool.size % self.trials:
            raise ValueError("a pool must have the same number of trials of each neuron")
        own = np.zeros(0) if self.kinds is None else self.kinds
        if self.source_kinds is not None and not (
            own.size == self.pool.size and np.isin(self.source_kinds, own[:: self.trials]).all()
        ):
            raise ValueError("each train of a pool needs a kind, and each kind of source a train")


class Copies(StrEnum):
    """What the copies keep of their originals."""

    OWN = "own"
    """Everything."""
    EQUAL_IN_DEGREES = "equal in-degrees"
    """All but the in-degrees, which are the means. Under noise, so are the weights."""
    AVERAGE = "average"
    """Parameters are the means too, and each copy gets sources with the mean rate."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Stimulation:
    """One run of a probe, which is recorded for `duration` after a `warm_up`.

    `inputs` go by the name of a population, or of a Poisson drive that has a `group`. A population
    that is not named is silent, and a drive is as the model has it.

    Each copy has the parameters, initial state and incoming synapses of one neuron of its
    population, which `originals` may choose. By default they are evenly spaced. `in_degrees`, by
    the names of target and source, replace the copies' own: with one number, or one for each.

    `cancelled`, by the same names, is a share of the trains' variance to leave out: that share of
    the synapses gets their mean in their place. Synapses that do more than add cannot, and don't.
    """

    inputs: Mapping[str, Rates | Trains]
    duration: float
    seed: int
    warm_up: float = 0.0
    originals: Mapping[str, Integers] = field(default_factory=dict)
    in_degrees: Mapping[tuple[str, str], ArrayLike] = field(default_factory=dict)
    copies: Copies = Copies.OWN
    cancelled: Mapping[tuple[str, str], float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not (0 < self.duration < math.inf and 0 <= self.warm_up < math.inf):
            raise ValueError(
                "a probe needs a positive duration, and a warm-up that is not negative"
            )
        if not all(0 <= each <= 1 for each in self.cancelled.values()):
            raise ValueError("a share that is cancelled must be from 0 to 1")


@dataclass(frozen=True, kw_only=True)
class ProbeDesign:
    """So many `copies` of each population's neurons, of which `sampled` have their potential kept.

    A probe holds every stimulus as it is when the model begins, unless it `follows_time`. Its
    runs then start at that time, warm-up included. In a `gaussian` one, all spiking input is
    replaced by Gaussian noise of the same mean and spectrum, which passes the same synapses.

    `planned_seconds` is for how long each copy will be run in all, if the plan knows. A predictor
    that was not asked for is then stopped at once if the probe turns out far too dear for that.
    """

    copies: int
    sampled: int = 0
    sampling_interval: float = 0.001
    follows_time: bool = False
    gaussian: bool = False
    planned_seconds: float = 0.0

    def __post_init__(self) -> None:
        if not (0 <= self.sampled <= self.copies > 0 and self.sampling_interval > 0):
            raise ValueError("a probe needs copies, and can sample no more than those")


class Probe(Protocol):
    """It is compiled at its first run, and stays in memory. No run depends on an earlier one.

    A run raises Decline if the neurons cannot be copied or diverge, and ValueError for a
    stimulation that does not fit the model.

    It may have an attribute `least_cost`: the CPU seconds for a second of one copy of each
    population without any spike. That counts where it is more than `probe_cost` expects.
    """

    def run(self, stimulation: Stimulation) -> Recording:
        """The copies of every population, with time counted from the end of the warm-up."""

    def counts(self, stimulation: Stimulation) -> Mapping[str, Integers]:
        """The spikes of each copy in that run. They are cached on disk."""

    def close(self) -> None: ...
