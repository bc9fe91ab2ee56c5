"""A NetworkModel in the terms of the diffusion theory."""

import math
from dataclasses import dataclass

from meanfield_bridge.extension import Decline, Options
from meanfield_bridge.model import (
    LeakyNeuron,
    NetworkModel,
    PoissonDrive,
    Population,
    Projection,
    RuleKind,
    WhiteNoise,
)
from meanfield_bridge.theory.diffusion import Input, Network, Neuron, Wiring

Part = Projection | PoissonDrive | WhiteNoise


@dataclass(frozen=True, kw_only=True)
class Translation:
    """The theory's network, and each of its inputs beside the part of the model that it is."""

    model: NetworkModel
    textbook: bool
    network: Network
    parts: tuple[tuple[Part, Input], ...]


def translate(model: NetworkModel, options: Options) -> Translation:
    """Raises Decline, naming the part, for a model that the theory does not describe."""
    if not model.populations:
        raise Decline("the network has no population")
    neurons, rests, parts = [], [], []
    owner: Population | Part
    drives = [each for each in model.drives if isinstance(each, PoissonDrive | WhiteNoise)]
    if len(drives) < len(model.drives):
        raise Decline("it knows no drive but Poisson input and noise")
    synapses_and_noise: list[Part] = [*model.projections, *drives]
    try:
        for index, owner in enumerate(model.populations):
            neuron, rest = _neuron(owner)
            neurons.append(neuron)
            rests.append(Input(target=index, mean=rest))
        for owner in synapses_and_noise:
            parts.append((owner, _input(model, owner, textbook=options.textbook)))
    except ValueError as error:
        raise Decline(f"in {owner.name}, {error}") from error
    network = Network(
        neurons=tuple(neurons),
        inputs=(*rests, *(entry for _, entry in parts)),
        filter_shift=options.values.get("filter") != "ignore",
    )
    return Translation(model=model, textbook=options.textbook, network=network, parts=tuple(parts))


def _neuron(population: Population) -> tuple[Neuron, float]:
    leaky = population.neuron
    if not isinstance(leaky, LeakyNeuron):
        raise ValueError("the neurons are not leaky integrate-and-fire neurons")
    neuron = Neuron(
        time_constant=leaky.time_constant.mean,
        threshold=leaky.threshold.mean,
        reset=leaky.reset.mean,
        refractory_period=leaky.refractory_period.mean,
        clamped=leaky.clamped,
    )
    return neuron, leaky.rest.mean


def _input(model: NetworkModel, part: Part, *, textbook: bool) -> Input:
    names = [population.name for population in model.populations]
    target = model.population(part.target)
    synaptic = target.receptor(part.receptor).time_constant.mean
    if isinstance(part, WhiteNoise):
        variance = part.sigma.mean**2
        return Input(target=names.index(part.target), variance=variance, time_constant=synaptic)

    if isinstance(part, PoissonDrive):
        source, source_size = None, math.inf
        rate, dispersion = _delivered(part, model.time_step, textbook=textbook)
    elif part.rule.kind is RuleKind.ONE_TO_ONE:
        raise ValueError("each neuron has one source, whose spikes do not add up to Gaussian noise")
    else:
        source, source_size = names.index(part.source), model.population(part.source).size
        rate, dispersion = 1.0, 1.0
    in_degree = part.nominal_in_degree if textbook else part.in_degree.mean
    square_weight = part.weight.mean**2 if textbook else part.weight.mean_square
    events = _neuron(target)[0].time_constant * rate
    wiring = None
    if in_degree > 0:
        wiring = Wiring(
            target_size=target.size,
            source_size=source_size,
            in_degree=in_degree,
            in_degree_sd=part.in_degree.sd,
            strength_sd=events * part.weight.sd,
            nominal=textbook and part.rule.in_degree is not None,
            fixed_out_degree=part.rule.kind is RuleKind.FIXED_OUT_DEGREE,
        )
    return Input(
        target=names.index(part.target),
        source=source,
        mean=events * in_degree * part.weight.mean,
        variance=events * in_degree * square_weight * dispersion,
        time_constant=synaptic,
        wiring=wiring,
    )


def _delivered(drive: PoissonDrive, time_step: float, *, textbook: bool) -> tuple[float, float]:
    """Each source's rate, and the variance of its counts over their mean."""
    rate = drive.rate.mean
    if not 0 <= rate < math.inf:
        raise ValueError(f"the rate, {rate:g} Hz, is negative or not finite")
    if textbook or not drive.once_per_step:
        return rate, 1.0
    probability = rate * time_step
    return (rate, 1 - probability) if probability < 1 else (1 / time_step, 0.0)
