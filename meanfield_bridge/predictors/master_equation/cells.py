"""Populations of leaky neurons in the terms of the paper's formulas."""

from collections.abc import Iterator
from dataclasses import dataclass

from meanfield_bridge.extension import Decline
from meanfield_bridge.model import (
    Connection,
    Drive,
    Feature,
    Kernel,
    LeakyNeuron,
    PoissonDrive,
    Population,
    Projection,
    Receptor,
    Stimulus,
    WhiteNoise,
)
from meanfield_bridge.predictors.master_equation.layout import Layout
from meanfield_bridge.theory.diffusion import Neuron
from meanfield_bridge.theory.master_equation import Afferent, Cell, Synapse

FORMULAS_COVER = frozenset(
    {
        Feature.LEAKY_NEURON,
        Feature.CLAMPED_REFRACTORINESS,
        Feature.FREE_REFRACTORINESS,
        Feature.DELTA_SYNAPSE,
        Feature.EXPONENTIAL_SYNAPSE,
        Feature.ALPHA_SYNAPSE,
        Feature.TWO_STAGE_SYNAPSE,
        Feature.CONDUCTANCE,
        Feature.RELEASE_PROBABILITY,
        Feature.DELAY,
        Feature.SPREAD_DELAYS,
        Feature.SPREAD_WEIGHTS,
        Feature.SPREAD_IN_DEGREE,
        Feature.STRUCTURED_CONNECTIVITY,
        Feature.POISSON_DRIVE,
        Feature.SHARED_DRIVE,
        Feature.STIMULUS,
        Feature.TIME_VARYING_DRIVE,
        Feature.WHITE_NOISE,
        Feature.FILTERED_NOISE,
    }
)


@dataclass(frozen=True, kw_only=True)
class Translated:
    """A `cell`, and for each of its afferents the part of the model that it stands for."""

    cell: Cell
    parts: tuple[Projection | Drive, ...]


def translate(layout: Layout, population: Population) -> Translated:
    """Raises Decline, naming the part, if a parameter is impossible."""
    model, leaky = layout.model, population.neuron
    if not isinstance(leaky, LeakyNeuron):
        raise Decline(f"its formulas need leaky neurons, which {population.name} does not have")
    owner, found = population.name, []
    inputs: list[Projection | Drive] = [*model.projections, *model.drives]
    clamped = leaky.clamped or not leaky.refractory_period.mean
    try:
        neuron = Neuron(
            time_constant=leaky.time_constant.mean,
            threshold=leaky.threshold.mean,
            reset=leaky.reset.mean,
            refractory_period=leaky.refractory_period.mean + model.dead_time * clamped,
            clamped=clamped,
        )
        for part in (each for each in inputs if each.target == population.name):
            owner, synapse = part.name, _synapse(population.receptor(part.receptor))
            found += [(part, each) for each in _afferents(layout, part, synapse, neuron)]
        owner = population.name
        cell = Cell(neuron=neuron, rest=leaky.rest.mean, afferents=tuple(a for _, a in found))
    except ValueError as error:
        raise Decline(f"in {owner}, {error}") from error
    return Translated(cell=cell, parts=tuple(part for part, _ in found))


def _synapse(receptor: Receptor) -> Synapse:
    decay, reversal = receptor.time_constant.mean, receptor.reversal_potential
    rise = receptor.rise_time.mean if receptor.rise_time else 0.0
    return Synapse(
        decay_time=decay,
        rise_time=decay if receptor.kernel is Kernel.ALPHA else rise,
        reversal_potential=reversal.mean if reversal else None,
    )


def _afferents(
    layout: Layout, part: Projection | Drive, synapse: Synapse, neuron: Neuron
) -> Iterator[Afferent]:
    if isinstance(part, WhiteNoise):
        yield Afferent(synapse=synapse, power=part.sigma.mean**2 / neuron.time_constant)
    elif isinstance(part, Stimulus):
        yield from (
            Afferent(synapse=synapse, mean=1.0, source=n) for n, _ in layout.inputs_of(part)
        )
    elif isinstance(part, Projection):
        mean, power = _moments(layout, part, synapse)
        source = layout.names.index(part.source)
        yield Afferent(synapse=synapse, mean=mean, power=power, source=source)
    elif isinstance(part, PoissonDrive):
        yield from _poisson(layout, part, synapse)
    else:
        raise ValueError("the spike times are given, and not drawn at a rate")


def _moments(layout: Layout, part: Connection, synapse: Synapse) -> tuple[float, float]:
    """The mean and the power of the input for each Hz of its sources."""
    if synapse.reversal_potential is not None and part.weight.mean < 0:
        raise ValueError("a conductance is negative")
    count = layout.in_degree(part) * part.release_probability.mean
    square = part.weight.mean**2 if layout.textbook else part.weight.mean_square
    return count * part.weight.mean, count * square


def _poisson(layout: Layout, drive: PoissonDrive, synapse: Synapse) -> Iterator[Afferent]:
    mean, power = _moments(layout, drive, synapse)
    rate = drive.rate.mean
    columns = list(layout.inputs_of(drive))
    if drive.rate_course and not drive.weight_course:
        rate = float(columns[0][1].values.mean())
    dispersion = float(drive.cumulant_factors(rate, layout.model.time_step)[1])
    if not columns:
        yield Afferent(synapse=synapse, mean=mean * rate, power=power * rate * dispersion)
    count = layout.in_degree(drive) * drive.release_probability.mean
    for source, column in columns:
        own_mean, own_power = ((mean, power), (count, 0.0), (0.0, count))[column.power]
        yield Afferent(synapse=synapse, mean=own_mean, power=own_power * dispersion, source=source)
