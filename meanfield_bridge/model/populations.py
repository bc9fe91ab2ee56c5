"""Populations, their neurons and the receptors through which input reaches them."""

from dataclasses import dataclass, field
from enum import StrEnum

from meanfield_bridge.arrays import Integers
from meanfield_bridge.model.spread import Spread


class Kernel(StrEnum):
    """Time course of the current that one input spike causes."""

    DELTA = "delta"
    EXPONENTIAL = "exponential"


@dataclass(frozen=True, kw_only=True)
class Receptor:
    """A way into the neuron, named after the script's variable. A delta has time constant 0."""

    name: str
    kernel: Kernel
    time_constant: Spread


@dataclass(frozen=True, kw_only=True)
class LeakyNeuron:
    """time_constant dV/dt = rest - V + input, with a spike and a reset above the threshold.

    `rest` is where V would settle without spikes or noise, so it includes any constant drive.
    `refractory_period` is as written, not rounded to steps. If `clamped`, V stays at the reset
    and delta input is lost during that period; otherwise V integrates and only spikes are barred.
    """

    time_constant: Spread
    rest: Spread
    threshold: Spread
    reset: Spread
    refractory_period: Spread
    clamped: bool

    @property
    def varies(self) -> bool:
        parameters = (
            self.time_constant,
            self.rest,
            self.threshold,
            self.reset,
            self.refractory_period,
        )
        return any(parameter.varies for parameter in parameters)


@dataclass(frozen=True, kw_only=True)
class GeneralNeuron:
    """A neuron of no recognised kind. Its population keeps the equations as text."""


@dataclass(frozen=True, kw_only=True)
class Population:
    """Neurons with the same equations, inputs and outputs.

    They are the neurons `indices` of the simulator's group `group`. `potential` names the
    variable that the threshold tests, if there is one, and `potential_unit` is its SI unit,
    empty if it has none. Thresholds, weights and noise are all in that unit. `place` is the
    file and line that created the group.
    """

    name: str
    size: int
    neuron: LeakyNeuron | GeneralNeuron
    receptors: tuple[Receptor, ...]
    group: str
    indices: Integers = field(compare=False, repr=False)
    potential: str | None = "v"
    potential_unit: str = "V"
    equations: str = ""
    method: str = ""
    place: str = ""

    def receptor(self, name: str) -> Receptor:
        return {receptor.name: receptor for receptor in self.receptors}[name]
