"""Quadratic neurons whose excitabilities are Lorentzian. docs/theories/quadratic.md has more."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from meanfield_bridge.arrays import Floats
from meanfield_bridge.extension import Assumption, Context, Decline, Options, Plan, Prediction
from meanfield_bridge.model import Feature, NetworkModel, Population, QuadraticNeuron, Spread
from meanfield_bridge.predictors.circuit import Couplings, MeanField
from meanfield_bridge.theory.mean_field import Circuit, Lorentzian, QuadraticCells

_STEP = 5e-5
_FARTHEST = (
    0.25  # The largest gap between the two distribution functions at which it still answers.
)
_LORENTZIAN = 0.05


class Quadratic:
    """The exact mean field of quadratic neurons with Lorentzian excitability; Montbrió (2015)."""

    covers = frozenset(
        {
            *(Feature.QUADRATIC_NEURON, Feature.HETEROGENEOUS_NEURONS),
            *(Feature.CLAMPED_REFRACTORINESS, Feature.CONDUCTANCE, Feature.RELEASE_PROBABILITY),
            *(Feature.DELTA_SYNAPSE, Feature.EXPONENTIAL_SYNAPSE, Feature.ALPHA_SYNAPSE),
            *(Feature.TWO_STAGE_SYNAPSE, Feature.DELAY, Feature.SPREAD_DELAYS),
            *(Feature.SPREAD_WEIGHTS, Feature.SPREAD_IN_DEGREE, Feature.POISSON_DRIVE),
            *(Feature.STIMULUS, Feature.TIME_VARYING_DRIVE),
        }
    )

    def plan(self, model: NetworkModel, options: Options) -> Plan:
        field = _mean_field(model, options)
        exact = max(map(_unlike, model.populations)) < _LORENTZIAN
        return field.plan(2.6 if exact and Feature.POISSON_DRIVE not in model.features else 0.7)

    def predict(self, model: NetworkModel, context: Context) -> Prediction:
        return _mean_field(model, context.options).predict(context.options)

    def export(
        self, model: NetworkModel, options: Options, form: str, about: str
    ) -> Mapping[str, bytes]:
        if form != "python":
            raise Decline("it has no transfer function of mean and noise")
        return _mean_field(model, options).program(about, options)


def _cells(population: Population) -> QuadraticCells:
    """A Lorentzian has no moments, so it is fitted by the quartiles."""
    own = population.neuron
    assert isinstance(own, QuadraticNeuron)
    parts = (replace(own, offset=Spread.of(0.0)), *population.receptors)
    if any(isinstance(e, Spread) and e.varies for part in parts for e in vars(part).values()):
        raise Decline(f"in {population.name}, more varies than the neurons' excitability")
    if population.rests is None or not own.offset.varies:
        raise Decline(f"it needs excitabilities that differ, and {population.name} has none")
    low, centre, high = np.quantile(population.rests, [0.25, 0.5, 0.75], method="hazen").tolist()
    if not (
        high > low
        and own.curvature.mean > 0
        and own.reset.mean < own.vertex.mean < own.threshold.mean
    ):
        raise Decline(
            f"{population.name} needs a spread, and its vertex between reset and threshold"
        )
    return QuadraticCells(
        curvature=own.curvature.mean,
        vertex=own.vertex.mean,
        centre=centre,
        half_width=(high - low) / 2,
    )


def _unlike(population: Population) -> float:
    cells, offsets = _cells(population), np.sort(np.asarray(population.rests))
    expected = 0.5 + np.arctan((offsets - cells.centre) / cells.half_width) / np.pi
    return float(np.abs(expected - (np.arange(offsets.size) + 0.5) / offsets.size).max())


def _mean_field(model: NetworkModel, options: Options) -> MeanField:
    couplings = Couplings(model, options)
    for each in (each for each in model.populations if _unlike(each) > _FARTHEST):
        raise Decline(f"the excitabilities of {each.name} are far from Lorentzian")
    populations = Lorentzian(cells=tuple(map(_cells, model.populations)))
    circuit = Circuit(populations=populations, synapses=couplings.synapses, step=_STEP)
    return MeanField(
        couplings=couplings,
        circuit=circuit,
        coarser=replace(circuit, step=2 * _STEP),
        assumptions=partial(_assumptions, couplings, circuit, populations),
    )


def _assumptions(
    couplings: Couplings, circuit: Circuit, populations: Lorentzian, rates: Floats, drive: Floats
) -> Iterator[Assumption]:
    x, model = circuit.inputs(rates, drive), couplings.model
    pace = populations.resting(circuit.wiring, x)[1]
    vertices = np.array([each.vertex for each in populations.cells])
    noise = circuit.wiring.intensities(x, vertices) @ circuit.wiring.onto
    for population, cells, own, intensity in zip(
        model.populations, populations.cells, pace, noise, strict=True
    ):
        neuron, named = population.neuron, partial(Assumption, population=population.name)
        assert isinstance(neuron, QuadraticNeuron)
        offsets = (
            np.asarray(population.rests) - cells.centre - (own**2).real / (4 * cells.curvature)
        )
        single = np.sqrt(cells.curvature * np.maximum(offsets, 0)) / np.pi
        rate = own.imag / (2 * np.pi)
        yield named(
            name="Lorentzian excitability",
            quantity="relative change of the rate with the script's own excitabilities",
            value=abs(float(single.mean() / rate) - 1),
            limit=0.05,
        )
        beyond = 1 / (neuron.threshold.mean - cells.vertex) + 1 / (cells.vertex - neuron.reset.mean)
        pause = couplings.refractory_period(neuron.refractory_period.mean)
        yield named(
            name="spikes to infinity",
            quantity="(time beyond threshold and reset - refractory period)/interval",
            value=abs(pause - beyond / cells.curvature) * rate,
            limit=0.05,
        )
        # Noise spreads the potentials as a half-width of this size would.
        yield named(
            name="little noise",
            quantity="half-width that equals the input's noise/that of the excitabilities",
            value=float((intensity**2 * cells.curvature / 16) ** (1 / 3) / cells.half_width),
            limit=0.5,
        )
