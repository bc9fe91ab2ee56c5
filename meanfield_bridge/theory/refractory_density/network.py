"""Populations of escape-noise neurons, and what reaches them. All in SI units."""

import math
from dataclasses import dataclass

import numpy as np

from meanfield_bridge.arrays import Floats
from meanfield_bridge.theory.refractory_density.hazard import on_arrays


@dataclass(frozen=True, kw_only=True)
class Adaptation:
    """Each spike adds `jump`, which decays. It is subtracted from the hazard's potential.

    A `current` is subtracted from the neuron's input instead.
    """

    jump: float
    time_constant: float
    current: bool = False


@dataclass(frozen=True, kw_only=True)
class Neuron:
    """Fires at the rate `hazard`, an expression in `potential` and in the `age` since its spike.

    dV/dt = (rest - V)/time_constant + input; or V = rest + input, if the time constant is 0.
    A spike sets V to the `reset`, if there is one, and it is `held` there for so long.
    The chance of a spike in a step is 1 - exp(-hazard step), or with `linear_chance`, hazard step.
    """

    hazard: str
    time_constant: float = 0.0
    rest: float = 0.0
    reset: float | None = None
    refractory_period: float = 0.0
    held: float = 0.0
    adaptation: tuple[Adaptation, ...] = ()
    linear_chance: bool = False

    def __post_init__(self) -> None:
        on_arrays(self.hazard)
        times = (self.time_constant, self.refractory_period, self.held)
        if not all(0 <= each < math.inf for each in times):
            raise ValueError("time constants and periods must be finite and not negative")
        if not all(0 < each.time_constant < math.inf for each in self.adaptation):
            raise ValueError("an adaptation must decay")
        if not math.isfinite(self.rest + (self.reset or 0.0)):
            raise ValueError("the rest and the reset must be finite")
        if self.reset is not None and not self.time_constant:
            raise ValueError("a potential without a time constant cannot be reset")
        if self.held and self.reset is None:
            raise ValueError("the potential stands still after a spike, but is not reset")


@dataclass(frozen=True, kw_only=True)
class Input:
    """Adds `weight` times the rate of `source` to the input of `target`.

    A drive has no source, and its own `rate`. The filter of `rise` and `decay` has unit area.
    With a `reversal_potential`, the input is a conductance over the capacitance.
    """

    target: int
    weight: float
    source: int | None = None
    rate: float = 0.0
    delay: float = 0.0
    decay: float = 0.0
    rise: float = 0.0
    reversal_potential: float | None = None


@dataclass(frozen=True, kw_only=True)
class Network:
    """Neurons are tested once in each `step`; `in_continuous_time` makes that fine enough."""

    neurons: tuple[Neuron, ...]
    sizes: tuple[int, ...]
    inputs: tuple[Input, ...] = ()
    step: float = 1e-4

    def __post_init__(self) -> None:
        if len(self.sizes) != len(self.neurons) or not min(self.sizes, default=0) > 0:
            raise ValueError("each population needs a neuron and a size above 0")
        if not 0 < self.step < math.inf:
            raise ValueError("the step must be above 0")
        for each in self.inputs:
            if not {each.target, each.source or 0} <= set(range(len(self.sizes))):
                raise ValueError("an input names a population that is not there")
            if not all(0 <= time < math.inf for time in (each.delay, each.decay, each.rise)):
                raise ValueError("delays and filter times must be finite and not negative")
            if not math.isfinite(each.weight * each.rate):
                raise ValueError("weights and rates must be finite")
            if each.reversal_potential is not None:
                _check_conductance(each, self.neurons[each.target])

    @property
    def drives(self) -> tuple[Input, ...]:
        return tuple(each for each in self.inputs if each.source is None)

    def mean_inputs(self, rates: Floats) -> Floats:
        """For each population: its input at a potential of 0, and its conductance."""
        found = np.zeros((len(self.sizes), 2))
        for each in self.inputs:
            size = each.weight * (each.rate if each.source is None else rates[each.source])
            reversal = each.reversal_potential
            found[each.target] += (size, 0.0) if reversal is None else (size * reversal, size)
        return found


def _check_conductance(conductance: Input, neuron: Neuron) -> None:
    if not neuron.time_constant or conductance.weight < 0 or conductance.rate < 0:
        raise ValueError("a conductance must be positive, and act on a membrane")
    if neuron.reset is None and any(each.current for each in neuron.adaptation):
        raise ValueError("an adaptation current needs a reset if there are conductances")
