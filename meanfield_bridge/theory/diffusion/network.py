"""Populations of neurons, and their inputs."""

import math
from dataclasses import dataclass

from meanfield_bridge.theory.diffusion.delays import Delay, SteppedDelay
from meanfield_bridge.theory.diffusion.neuron import Neuron

FILTER_SHIFT = 1.0326265761156085  # |zeta(1/2)| / sqrt(2)

_AT_ONCE = Delay(mean=0.0)


@dataclass(frozen=True, kw_only=True)
class Wiring:
    """How the synapses of one input differ among its `target_size` neurons.

    `strength_sd` is the standard deviation, among synapses, of what each adds to the input's
    `mean`. `source_size` is the size of the source population. The mean in-degree is `nominal`
    if it is the expectation of a rule, from which one graph departs by chance.
    """

    target_size: int
    in_degree: float
    in_degree_sd: float = 0.0
    strength_sd: float = 0.0
    source_size: float = math.inf
    nominal: bool = False
    fixed_out_degree: bool = False

    def __post_init__(self) -> None:
        if not min(self.target_size, self.source_size, self.in_degree) > 0:
            raise ValueError("the sizes and the in-degree of a wiring must be positive")


@dataclass(frozen=True, kw_only=True)
class Pool:
    """Poisson sources that neurons share, which together fire `spikes_per_second`."""

    name: str
    spikes_per_second: float

    def __post_init__(self) -> None:
        if not self.spikes_per_second > 0:
            raise ValueError(f"the pool {self.name!r} does not fire")


@dataclass(frozen=True, kw_only=True)
class Input:
    """Adds `mean` to the mean and `variance` to sigma² of the population numbered `target`.

    With a `source` population, both are per Hz of its rate: tau K J and tau K J² for K synapses
    of weight J. `time_constant` is the synapse's decay, and 0 for a delta synapse; an alpha
    synapse has an equal `rise_time`. With a `reversal_potential` the input is a conductance: J is
    then the integral of one spike's conductance over the capacitance, so that `mean` is the
    conductance relative to the leak. Input from outside may come from a `pool`.

    Two fields correct for delta synapses as they are simulated. The `third_cumulant`, tau K J³,
    allows for the size of their jumps. When the threshold is tested, their input is older by
    `lag` than a steady flow: half a step if it is added after the test, and minus that if before.
    """

    target: int
    source: int | None = None
    mean: float = 0.0
    variance: float = 0.0
    time_constant: float = 0.0
    rise_time: float = 0.0
    reversal_potential: float | None = None
    delay: Delay | SteppedDelay = _AT_ONCE
    wiring: Wiring | None = None
    pool: Pool | None = None
    third_cumulant: float = 0.0
    lag: float = 0.0

    def __post_init__(self) -> None:
        if not math.isfinite(self.mean):
            raise ValueError(f"the mean input is {self.mean}")
        if not 0 <= self.variance < math.inf:
            raise ValueError(f"the input's variance, {self.variance:g}, is negative or not finite")
        for time in (self.time_constant, self.rise_time):
            if not 0 <= time < math.inf:
                raise ValueError(
                    f"the synaptic time constant, {time:g} s, is negative or not finite"
                )
        for name in ("reversal_potential", "third_cumulant", "lag"):
            if not math.isfinite(getattr(self, name) or 0.0):
                raise ValueError(f"the {name.replace('_', ' ')} is {getattr(self, name)}")
        if self.reversal_potential is not None and self.mean < 0:
            raise ValueError("the conductance is negative")

    @property
    def filter_time(self) -> float:
        return self.time_constant + self.rise_time


@dataclass(frozen=True, kw_only=True)
class Network:
    """One neuron for each population, and every input. A resting potential is an input too.

    With `filter_shift`, synaptic filters raise a leaky neuron's threshold and reset by 1.03 sigma
    sqrt(tau_s / tau), after Fourcaud and Brunel (2002). Among several synapses sqrt(tau_s) is
    averaged, each with its share of the variance. If `expanded`, the rate follows that shift only
    to first order. For an exponential neuron the filters weaken the noise instead. Without
    `filter_shift` all act as delta synapses.

    With a `time_step`, the threshold is tested only that often. With `spread`, the neurons of a
    population differ as the `wiring` of their inputs says. Spectra need the populations' `sizes`.
    """

    neurons: tuple[Neuron, ...]
    inputs: tuple[Input, ...]
    sizes: tuple[int, ...] = ()
    filter_shift: bool = True
    expanded: bool = False
    time_step: float = 0.0
    spread: bool = False

    def __post_init__(self) -> None:
        if not self.neurons:
            raise ValueError("the network has no population")
        if self.sizes and not (len(self.sizes) == len(self.neurons) and min(self.sizes) > 0):
            raise ValueError("there must be a positive size for each population")
        if not 0 <= self.time_step < math.inf:
            raise ValueError(f"the time step, {self.time_step:g} s, is negative or not finite")
        for entry in self.inputs:
            for index in (entry.target, entry.source):
                if index is not None and not 0 <= index < len(self.neurons):
                    raise ValueError(f"an input names population {index}, which does not exist")
