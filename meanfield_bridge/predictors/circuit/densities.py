"""A NetworkModel's leaky and exponential neurons, for a density of potentials."""

from meanfield_bridge.extension import Decline
from meanfield_bridge.model import AdaptationKind, ExponentialNeuron, Feature, LeakyNeuron
from meanfield_bridge.predictors.circuit.translation import Couplings
from meanfield_bridge.theory.mean_field import NoisyCells, SlowVariable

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
