"""Networks with AMPA, NMDA and GABA conductances. docs/theories/nmda.md has more."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from meanfield_bridge.arrays import Floats
from meanfield_bridge.extension import Assumption, Context, Decline, Options, Plan, Prediction
from meanfield_bridge.model import Feature, LeakyNeuron, NetworkModel
from meanfield_bridge.predictors.circuit import Couplings, MeanField
from meanfield_bridge.theory.mean_field import Circuit, Gated, LeakyCells, Synapse

_STEP = 2.5e-4
_NMDA = {Feature.SATURATION, Feature.VOLTAGE_BLOCK}


class Nmda:
    """Leaky neurons with slow, saturating NMDA conductances, in pools; Brunel and Wang (2001)."""

    covers = frozenset(
        {
            *_NMDA,
            *(Feature.LEAKY_NEURON, Feature.CLAMPED_REFRACTORINESS, Feature.CONDUCTANCE),
            *(Feature.EXPONENTIAL_SYNAPSE, Feature.ALPHA_SYNAPSE, Feature.TWO_STAGE_SYNAPSE),
            *(Feature.SHARED_SYNAPSES, Feature.DELAY, Feature.SPREAD_DELAYS),
            *(Feature.SPREAD_IN_DEGREE, Feature.SPREAD_WEIGHTS),
            *(Feature.POISSON_DRIVE, Feature.SHARED_DRIVE, Feature.REDRAWN_RATES),
            *(Feature.WHITE_NOISE, Feature.FILTERED_NOISE),
            *(Feature.STIMULUS, Feature.TIME_VARYING_DRIVE),
        }
    )

    def plan(self, model: NetworkModel, options: Options) -> Plan:
        # Only a search by formula finds every state of competing pools.
        return _mean_field(model, options).plan(2.6 if len(model.populations) > 2 else 1.0)

    def predict(self, model: NetworkModel, context: Context) -> Prediction:
        return _mean_field(model, context.options).predict(context.options)

    def export(
        self, model: NetworkModel, options: Options, form: str, about: str
    ) -> Mapping[str, bytes]:
        if form != "python":
            raise Decline("its transfer function depends on more than a mean and a noise")
        return _mean_field(model, options).program(about, options)


def _as_in_the_paper(synapse: Synapse, size: int) -> Synapse:
    """Only NMDA takes time, and only the drive brings noise."""
    quiet = replace(synapse, delay=0.0, variance=synapse.variance * (synapse.source >= size))
    return quiet if synapse.saturation or synapse.block else replace(quiet, rise=0.0, decay=0.0)


def _mean_field(model: NetworkModel, options: Options) -> MeanField:
    if not _NMDA & model.features.keys():
        raise Decline("it is for NMDA conductances, and the network has none")
    couplings, cells = Couplings(model, options), []
    synapses = tuple(_as_in_the_paper(each, len(couplings.names)) for each in couplings.synapses)
    for index, population in enumerate(couplings.model.populations):
        own = population.neuron
        assert isinstance(own, LeakyNeuron)
        if not any(each.variance for each in synapses if each.target == index):
            raise Decline(f"it needs noise from outside, and {population.name} has none")
        cells.append(
            LeakyCells(
                time_constant=own.time_constant.mean,
                rest=own.rest.mean,
                threshold=own.threshold.mean,
                reset=own.reset.mean,
                refractory_period=couplings.refractory_period(own.refractory_period.mean),
            )
        )
    populations = Gated(cells=tuple(cells))
    circuit = Circuit(populations=populations, synapses=synapses, step=_STEP)
    whole = replace(circuit, synapses=couplings.synapses)
    return MeanField(
        couplings=couplings,
        circuit=circuit,
        coarser=replace(circuit, step=2 * _STEP),
        assumptions=partial(_assumptions, model, whole, populations),
    )


def _assumptions(
    model: NetworkModel, whole: Circuit, populations: Gated, rates: Floats, drive: Floats
) -> Iterator[Assumption]:
    """`whole` has the noise that the theory leaves out."""
    x, wiring = whole.inputs(rates, drive), whole.wiring
    potentials, times, _ = populations.settled(wiring, x, rates)
    slowness = wiring.of.noise_time / times[wiring.targets]
    felt = wiring.intensities(x, potentials) * (wiring.of.block == 0) / (1 + slowness)
    outside = felt * (wiring.sources >= rates.size)
    total, own = np.maximum(outside @ wiring.onto, 1e-300), (felt - outside) @ wiring.onto
    for n, population in enumerate(model.populations):
        named = partial(Assumption, population=population.name)
        yield named(
            name="noise from outside",
            quantity="variance of the potential from the network/that from the drive",
            value=float(min(own[n] / total[n], 1e6)),
            limit=0.3,
        )
        yield named(
            name="fast drive",
            quantity="time constant of the drive's synapses/effective one of the membrane",
            value=float((outside * slowness) @ wiring.onto[:, n] / total[n]),
            limit=0.3,
        )
        yield named(
            name="large pools",
            quantity="relative sd of the pool's spike count in 100 ms",
            value=float(max(population.size * rates[n] * 0.1, 1e-6) ** -0.5),
            limit=0.05,
        )
