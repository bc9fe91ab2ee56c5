"""How far a network is from one in which neurons differ only in their age."""

import math
from collections.abc import Iterator

import numpy as np

from meanfield_bridge.extension import Assumption
from meanfield_bridge.model import Connection, PoissonDrive, Projection
from meanfield_bridge.predictors.refractory_density.translation import Translation
from meanfield_bridge.theory.refractory_density import SteadyState

SMALL_FLUCTUATIONS = 0.3


def of_neurons(translation: Translation, state: SteadyState) -> Iterator[Assumption]:
    for index, (name, cohort) in enumerate(zip(translation.names, state.cohorts, strict=True)):
        yield Assumption(
            name="common input",
            quantity="sd that a neuron's own input gives its log hazard",
            value=abs(cohort.sensitivity) * math.sqrt(_own_variance(translation, state, index)),
            limit=0.3,
            population=name,
        )
        if state.network.neurons[index].adaptation:
            yield Assumption(
                name="weak adaptation",
                quantity="sd that earlier spikes give the log hazard",
                value=abs(cohort.sensitivity) * math.sqrt(_adapting_variance(state, index)),
                limit=0.5,
                population=name,
            )


def _own_variance(translation: Translation, state: SteadyState, index: int) -> float:
    """Of the potential, in time and among neurons, from what of its input is not shared."""
    model, neuron = translation.model, state.network.neurons[index]
    population, total = model.populations[index], 0.0
    membrane = neuron.time_constant
    if membrane:
        membrane = 1 / (1 / membrane + state.network.mean_inputs(state.rates)[index, 1])
    for part in (*model.projections, *model.drives):
        if part.target != population.name or not isinstance(part, Connection):
            continue
        count, receptor = translation.synapses(part), population.receptor(part.receptor)
        power = count * part.weight.mean_square
        if isinstance(part, Projection):
            rate = float(state.rates[translation.names.index(part.source)])
            power -= (count * part.weight.mean) ** 2 / model.population(part.source).size
        else:
            assert isinstance(part, PoissonDrive)
            rate = part.rate.mean
        spread = (part.in_degree.sd * part.weight.mean) ** 2 + count * part.weight.sd**2
        effect = membrane or 1.0
        if receptor.reversal_potential:
            effect *= receptor.reversal_potential.mean - state.cohorts[index].potentials[-1]
        lasting = max(membrane + receptor.time_constant.mean, model.time_step)
        total += effect**2 * (max(power, 0) * rate / (2 * lasting) + spread * rate**2)
    return float(total)


def _adapting_variance(state: SteadyState, index: int) -> float:
    """As of shot noise from the spikes before the last two."""
    neuron, cohort = state.network.neurons[index], state.cohorts[index]
    total = 0.0
    for each in neuron.adaptation:
        slow = each.time_constant + neuron.time_constant * each.current
        size = each.jump * (each.time_constant * neuron.time_constant / slow if each.current else 1)
        left = np.exp(-1 / (cohort.rate * slow))
        total += (size * left * cohort.cv) ** 2 * cohort.rate * slow / 2
    return float(total)
