"""A NetworkModel's leaky and exponential neurons, for a density of potentials."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from meanfield_bridge.arrays import Floats
from meanfield_bridge.extension import Assumption, Decline
from meanfield_bridge.model import (
    AdaptationKind,
    ExponentialNeuron,
    Feature,
    LeakyNeuron,
    PoissonDrive,
    Projection,
)
from meanfield_bridge.predictors.circuit.translation import Couplings
from meanfield_bridge.theory.mean_field import Circuit, Density, NoisyCells, SlowVariable

DENSITY_COVERS = frozenset(
    {
        *(Feature.LEAKY_NEURON, Feature.EXPONENTIAL_NEURON, Feature.CLAMPED_REFRACTORINESS),
        *(Feature.ADAPTATION_CURRENT, Feature.ADAPTATION_CONDUCTANCE),
        *(Feature.DELTA_SYNAPSE, Feature.EXPONENTIAL_SYNAPSE, Feature.ALPHA_SYNAPSE),
        *(Feature.TWO_STAGE_SYNAPSE, Feature.CONDUCTANCE, Feature.RELEASE_PROBABILITY),
        *(Feature.DELAY, Feature.SPREAD_DELAYS, Feature.SPREAD_WEIGHTS, Feature.SPREAD_IN_DEGREE),
        *(Feature.POISSON_DRIVE, Feature.SHARED_DRIVE, Feature.WHITE_NOISE, Feature.FILTERED_NOISE),
        *(Feature.STIMULUS, Feature.TIME_VARYING_DRIVE),
    }
)


def noisy_cells(couplings: Couplings) -> tuple[NoisyCells, ...]:
    """Raises Decline for a model that a density does not describe."""
    model, found = couplings.model, []
    for feature in sorted(model.features.keys() - DENSITY_COVERS, key=lambda each: each.name):
        raise Decline(f"in time, or with adaptation, it does not cover {feature.value}")
    for index, population in enumerate(model.populations):
        own = population.neuron
        assert isinstance(own, LeakyNeuron | ExponentialNeuron)
        if not any(each.variance for each in couplings.synapses if each.target == index):
            raise Decline(f"a density needs noise, and {population.name} has none")
        times = [own.time_constant.mean, *(each.time_constant.mean for each in own.adaptation)]
        if not (own.reset.mean < own.threshold.mean and min(times) > 0):
            raise Decline(
                f"{population.name} needs positive times, and a reset below the threshold"
            )
        slow = [
            SlowVariable(
                time_constant=each.time_constant.mean,
                jump=each.jump.mean,
                coupling=each.coupling.mean,
                reference=each.reference.mean,
                reversal_potential=each.reversal_potential.mean
                if each.kind is AdaptationKind.CONDUCTANCE and each.reversal_potential
                else None,
                clamped=each.clamped,
            )
            for each in own.adaptation
        ]
        found.append(
            NoisyCells(
                time_constant=own.time_constant.mean,
                rest=own.rest.mean,
                threshold=own.threshold.mean,
                reset=own.reset.mean,
                refractory_period=couplings.refractory_period(own.refractory_period.mean),
                onset=own.onset.mean if isinstance(own, ExponentialNeuron) else None,
                sharpness=own.sharpness.mean if isinstance(own, ExponentialNeuron) else 0.0,
                adaptation=tuple(slow),
            )
        )
    return tuple(found)


def density_assumptions(
    couplings: Couplings, circuit: Circuit, density: Density, rates: Floats, drive: Floats
) -> Iterator[Assumption]:
    x, wiring = circuit.inputs(rates, drive), circuit.wiring
    potentials = density.potentials(density.settled(wiring, x, rates)[1])
    intensities = wiring.intensities(x, potentials)
    totals = np.maximum(intensities @ wiring.onto, 1e-300)
    slowness = (intensities * np.sqrt(wiring.of.noise_time)) @ wiring.onto / totals
    forces = np.where(wiring.conducts, wiring.reversals - potentials[wiring.targets], 1.0)
    jumps = (
        np.abs(forces) * wiring.of.variance / np.where(wiring.of.weight, wiring.of.weight, np.inf)
    )
    for n, (name, cells) in enumerate(zip(couplings.names, density.cells, strict=True)):
        named = partial(Assumption, population=name)
        time = 1 / (1 / cells.time_constant + max(float(wiring.means(x)[1][n]), 0))
        sigma, gap = float(np.sqrt(totals[n] * time)), cells.threshold - cells.reset
        yield named(
            name="fast synapses",
            quantity="sqrt(tau_s/tau_m)",
            value=slowness[n] / time**0.5,
            limit=0.3,
        )
        yield named(
            name="small jumps",
            quantity="jump/(threshold - reset)",
            value=float((intensities * np.abs(jumps)) @ wiring.onto[:, n] / totals[n] / gap),
            limit=0.1,
        )
        if unlike := _unlike_inputs(couplings, name, rates, float(potentials[n])) * time:
            yield named(
                name="neurons alike",
                quantity="sd of the mean input among neurons/sigma",
                value=unlike / sigma,
                limit=0.3,
            )
        if cells.adaptation:
            pulls = [
                each.jump
                * abs(
                    1
                    if each.reversal_potential is None
                    else each.reversal_potential - potentials[n]
                )
                for each in cells.adaptation
            ]
            yield named(
                name="mean adaptation",
                quantity="shift of the mean input by one spike's adaptation/sigma",
                value=float(np.abs(pulls).sum() * time / sigma),
                limit=0.5,
            )


def _unlike_inputs(couplings: Couplings, name: str, rates: Floats, potential: float) -> float:
    """The sd of the mean dV/dt among a population's neurons, from their in-degrees and weights."""
    model, variance = couplings.model, 0.0
    for part in (*model.projections, *model.drives):
        if part.target != name or not isinstance(part, Projection | PoissonDrive):
            continue
        rate = (
            part.rate.mean
            if isinstance(part, PoissonDrive)
            else rates[couplings.names.index(part.source)]
        )
        reversal = model.population(name).receptor(part.receptor).reversal_potential
        flow = rate * part.release_probability.mean * (reversal.mean - potential if reversal else 1)
        sums = (part.in_degree.sd * part.weight.mean) ** 2 + part.in_degree.mean * part.weight.sd**2
        variance += sums * flow**2
    return float(np.sqrt(variance))
