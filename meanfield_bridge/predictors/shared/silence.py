"""A theory's assumptions say nothing in a silent state, so its claim that there is no other needs
a condition of its own.
"""

import math
from collections.abc import Iterator

from meanfield_bridge.extension import Assumption
from meanfield_bridge.model import ExponentialNeuron, LeakyNeuron, NetworkModel

_USUAL_RATE = 20.0  # Hz


def assumptions(model: NetworkModel) -> Iterator[Assumption]:
    """For each population that the network excites: could its own noise keep it firing?"""
    for population in model.populations:
        neuron = population.neuron
        if not isinstance(neuron, LeakyNeuron | ExponentialNeuron):
            continue
        threshold = neuron.onset if isinstance(neuron, ExponentialNeuron) else neuron.threshold
        power, excited = 0.0, False
        for projection in (p for p in model.projections if p.target == population.name):
            reversal = population.receptor(projection.receptor).reversal_potential
            force = reversal.mean - threshold.mean if reversal else 1.0
            excited |= force * projection.weight.maximum > 0
            synapses = projection.in_degree.mean * projection.release_probability.mean
            power += synapses * projection.weight.mean_square * force**2
        if excited and (distance := threshold.mean - neuron.rest.mean) > 0:
            yield Assumption(
                name="no self-sustained activity",
                quantity=f"sigma from the network at {_USUAL_RATE:g} Hz/(threshold - rest)",
                value=math.sqrt(neuron.time_constant.mean * _USUAL_RATE * power) / distance,
                limit=0.3,
                population=population.name,
            )
