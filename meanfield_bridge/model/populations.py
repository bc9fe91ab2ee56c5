"""Populations of like neurons."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from meanfield_bridge.arrays import Floats, Integers
from meanfield_bridge.model.neurons import BinaryNeuron, GeneralNeuron, Neuron
from meanfield_bridge.model.receptors import Receptor


@dataclass(frozen=True, kw_only=True)
class Population:
    """Neurons with the same equations, inputs and outputs.

    They are the neurons `indices` of the simulator's group `group`. `potential` names the
    variable that the threshold tests, if there is one, and `potential_unit` is its SI unit,
    empty if it has none. Thresholds, weights and noise are all in that unit. `properties` has
    each fixed variable of the script that differs among these neurons, such as a position.
    `rests` has each neuron's `rest` or `offset`, if these differ and are known. `inlets` has, for
    each receptor whose input a simulator can sum, the variables that spikes step and the weight of
    a step of 1. `place` is the file and line that created the group.
    """

    name: str
    size: int
    neuron: Neuron
    receptors: tuple[Receptor, ...]
    group: str
    indices: Integers = field(compare=False, repr=False)
    potential: str | None = "v"
    potential_unit: str = "V"
    properties: Mapping[str, Floats] = field(default_factory=dict, compare=False, repr=False)
    rests: Floats | None = field(default=None, compare=False, repr=False)
    inlets: Mapping[str, Mapping[str, float]] = field(
        default_factory=dict, compare=False, repr=False
    )
    equations: str = ""
    method: str = ""
    place: str = ""

    @property
    def slowest_time(self) -> float:
        """The longest time constant of the membrane, its adaptation and its receptors."""
        parts = (self.neuron, *getattr(self.neuron, "adaptation", ()), *self.receptors)
        times = (getattr(each, "time_constant", None) for each in parts)
        return max((each.maximum for each in times if each is not None), default=0.0)

    @property
    def held_for(self) -> float:
        """How long a spike holds the potential at the reset, if that is known; else 0."""
        if isinstance(self.neuron, GeneralNeuron | BinaryNeuron) or not self.neuron.clamped:
            return 0.0
        return self.neuron.refractory_period.mean

    def receptor(self, name: str) -> Receptor:
        return {receptor.name: receptor for receptor in self.receptors}[name]
