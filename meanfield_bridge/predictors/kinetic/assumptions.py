"""The conditions of each level, evaluated. docs/theories/kinetic.md has the reasons."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from meanfield_bridge.arrays import Floats
from meanfield_bridge.extension import Assumption
from meanfield_bridge.predictors.kinetic.patches import goals
from meanfield_bridge.predictors.kinetic.tissue import Tissue
from meanfield_bridge.theory.kinetic import Neuron


class Condition(NamedTuple):
    name: str
    quantity: str
    limit: float


WEAK_NOISE = Condition("weak fluctuations", "potential sd/distance of its goal from threshold", 0.3)
FAST = Condition("fast synapses", "sqrt(tau_s/tau_eff)", 0.3)
SMALL_JUMPS = Condition("small jumps", "jump of the potential/(threshold - reset)", 0.05)
SMALL_STEPS = Condition("small conductance steps", "skewness of the input current", 0.5)
CLOSURE = Condition(
    "closure", "share of the conductance's variance that the potential explains near threshold", 0.3
)
OWN_NOISE = Condition(
    "noise from outside", "share of the noise that the network's spikes cause", 0.3
)
FINE_STEP = Condition("fine time step", "dt/tau_eff", 0.03)
ALIKE = Condition("like neurons", "sd of the goal within a patch/width of the transition", 0.3)


def evaluated(
    tissue: Tissue, rates: Floats, conditions: Collection[Condition], inputs: Floats
) -> Iterator[Assumption]:
    """Each in the patch where it does worst. `inputs` has the cumulants of each."""
    measures = [
        _measures(neuron, own, tissue.model.time_step)
        for neuron, own in zip(tissue.neurons, inputs, strict=True)
    ]
    for number, population in enumerate(tissue.model.populations):
        part = tissue.patches.part(number)
        for each in conditions:
            value = max(own[each] for own in measures[part])
            if each == ALIKE:
                value *= _unlikeness(tissue, number, rates)
            yield Assumption(**each._asdict(), value=float(value), population=population.name)


def _measures(neuron: Neuron, cumulants: Floats, step: float) -> dict[Condition, float]:
    (means, squares, cubes), times = cumulants.sum(axis=1).T, neuron.decay_times
    goal, effective = neuron.relaxation(means)
    forces = neuron.reversals - np.clip(goal, neuron.reset, neuron.threshold)
    powers = squares * forces**2
    shares = powers / (powers.sum() or 1)
    variance = float(np.sum(powers / 2 * effective**2 / (effective + times)))
    distance, gap = abs(goal - neuron.threshold), neuron.threshold - neuron.reset
    noisy = variance**0.5 / max(distance, 1e-9 * gap)
    # Well above the threshold, the size of the noise hardly matters.
    weight = min(noisy, 1.0) if goal > neuron.threshold else 1.0
    slow = np.maximum(times, 1e-9)
    skewness = np.sum(cubes * forces**3 / 3 / slow**2) / (np.sum(powers / 2 / slow) ** 1.5 or 1)
    jumps = np.sqrt(shares @ (forces * squares / np.where(means > 0, means, 1)) ** 2)
    return {
        WEAK_NOISE: noisy,
        FAST: float(np.sqrt(shares @ times / effective)),
        SMALL_JUMPS: float(jumps / gap),
        SMALL_STEPS: abs(float(skewness)) * weight,
        CLOSURE: float(shares @ (times / (times + effective))) * weight,
        OWN_NOISE: float(cumulants[:, 0, 1] @ forces**2 / (powers.sum() or 1)) * weight,
        FINE_STEP: step / effective,
        ALIKE: 1 / max(variance**0.5, goal - neuron.threshold, 1e-3 * gap),
    }


def _unlikeness(tissue: Tissue, number: int, rates: Floats) -> float:
    """The sd of the goal among the neurons of a patch."""
    cells, patches = tissue.cells[number], tissue.patches
    if max(patches.counts) > 1:
        own = goals(tissue.model, cells, tissue.of_neurons(rates))
        return float(np.std(own - patches.means(number, own)[patches.kinds[number]]))
    neuron, names = tissue.neurons[number], [each.name for each in tissue.model.populations]
    goal, effective = neuron.relaxation(
        tissue.network.cumulants(rates)[number, :, :, 0].sum(axis=1)
    )
    variance = 0.0
    for each in cells.projections:
        force = neuron.reversals[cells.channel(each.receptor)] - goal
        sums = (each.in_degree.sd * each.weight.mean) ** 2 + each.in_degree.mean * each.weight.sd**2
        variance += sums * (rates[names.index(each.source)] * force * effective) ** 2
    return float(np.sqrt(variance))
