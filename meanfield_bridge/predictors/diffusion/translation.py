"""A NetworkModel in the terms of the diffusion theory."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np

from meanfield_bridge.extension import Decline, Options
from meanfield_bridge.model import (
    ExponentialNeuron,
    Kernel,
    LeakyNeuron,
    NetworkModel,
    PoissonDrive,
    Population,
    Projection,
    QuadraticNeuron,
    RuleKind,
    WhiteNoise,
)
from meanfield_bridge.theory.diffusion import (
    Delay,
    Exponential,
    Input,
    Network,
    Neuron,
    Pool,
    Quadratic,
    SteppedDelay,
    Wiring,
)

Part = Projection | PoissonDrive | WhiteNoise

_MOST_DELAYS = 200
# A quadratic neuron has no time constant. This one only sets the scale of its mean and sigma.
_QUADRATIC_TIME = 0.01


class Cause(StrEnum):
    """What the simulated network has and the textbook's lacks, in the order of the corrections."""

    IN_DEGREES = "the realised in-degrees"
    WEIGHTS = "the spread of weights"
    BINOMIAL = "binomial drive"
    ROUNDING = "the rounded refractory period"
    STEP = "the time step"
    SCHEDULE = "the schedule"
    JUMPS = "the size of jumps"
    UNLIKE = "unlike inputs among neurons"


_OF_THE_STEP = (Cause.BINOMIAL, Cause.ROUNDING, Cause.STEP, Cause.SCHEDULE)


@dataclass(frozen=True, kw_only=True)
class Translation:
    """The theory's network, which allows for `causes`. Its first inputs stand for the `parts`."""

    model: NetworkModel
    causes: Collection[Cause]
    network: Network
    parts: tuple[Part, ...]

    @property
    def names(self) -> list[str]:
        return [each.name for each in self.model.populations]

    def with_delays(self) -> "Translation":
        """A steady state needs no delays, and those that vary are read from the graph."""
        inputs = list(self.network.inputs)
        for index, part in enumerate(self.parts):
            if isinstance(part, Projection):
                added = self.model.added_delay(part) if Cause.STEP in self.causes else 0.0
                delay = _delay(part, self.model.time_step, added + inputs[index].lag, self.causes)
                inputs[index] = replace(inputs[index], delay=delay)
        return replace(self, network=replace(self.network, inputs=tuple(inputs)))


def translate(
    model: NetworkModel, options: Options, causes: Collection[Cause] | None = None
) -> Translation:
    """Raises Decline, naming the part, for a model that the theory does not describe."""
    if not model.populations:
        raise Decline("the network has no population")
    if causes is None:
        allowed = _OF_THE_STEP if options.values.get("corrections") == "step" else tuple(Cause)
        causes = () if options.textbook else allowed
    drives = [each for each in model.drives if isinstance(each, PoissonDrive | WhiteNoise)]
    if len(drives) < len(model.drives):
        raise Decline("it knows no drive but Poisson input and noise")
    neurons, rests, inputs = {}, [], []
    parts: tuple[Part, ...] = (*model.projections, *drives)
    owner: Population | Part
    try:
        for index, owner in enumerate(model.populations):
            neurons[owner.name], rest = _neuron(model, owner, causes)
            rests.append(Input(target=index, mean=rest))
        for owner in parts:
            inputs.append(_input(model, owner, neurons[owner.target].time_constant, causes))
    except ValueError as error:
        raise Decline(f"in {owner.name}, {error}") from error
    network = Network(
        neurons=tuple(neurons.values()),
        inputs=(*inputs, *rests),
        sizes=tuple(each.size for each in model.populations),
        filter_shift=options.values.get("filter") != "ignore",
        expanded=options.values.get("filter") == "taylor",
        time_step=model.time_step * (Cause.STEP in causes),
        spread=Cause.UNLIKE in causes,
    )
    return Translation(model=model, causes=causes, network=network, parts=parts)


def _neuron(
    model: NetworkModel, population: Population, causes: Collection[Cause]
) -> tuple[Neuron, float]:
    own = population.neuron
    upswing: Exponential | Quadratic | None = None
    if isinstance(own, QuadraticNeuron):
        time_constant, rest = _QUADRATIC_TIME, _QUADRATIC_TIME * own.offset.mean
        upswing = Quadratic(vertex=own.vertex.mean, curvature=time_constant * own.curvature.mean)
    elif isinstance(own, LeakyNeuron | ExponentialNeuron):
        time_constant, rest = own.time_constant.mean, own.rest.mean
    else:
        raise ValueError("the neurons are not integrate-and-fire neurons")
    if isinstance(own, ExponentialNeuron):
        upswing = Exponential(onset=own.onset.mean, sharpness=own.sharpness.mean)
    period = own.refractory_period.mean
    if Cause.ROUNDING in causes and 0 < period < math.inf:
        period = model.simulated_refractory_period(period, clamped=own.clamped)
    neuron = Neuron(
        time_constant=time_constant,
        threshold=own.threshold.mean,
        reset=own.reset.mean,
        refractory_period=period,
        clamped=own.clamped,
        upswing=upswing,
    )
    return neuron, rest


def _input(model: NetworkModel, part: Part, tau: float, causes: Collection[Cause]) -> Input:
    names, target = [each.name for each in model.populations], model.population(part.target)
    receptor = target.receptor(part.receptor)
    rise = receptor.time_constant if receptor.kernel is Kernel.ALPHA else receptor.rise_time
    synapse = Input(
        target=names.index(part.target),
        time_constant=receptor.time_constant.mean,
        rise_time=rise.mean if rise else 0.0,
        reversal_potential=receptor.reversal_potential.mean
        if receptor.reversal_potential
        else None,
    )
    if isinstance(part, WhiteNoise):
        scale = tau if isinstance(target.neuron, QuadraticNeuron) else 1.0
        return replace(synapse, variance=part.sigma.mean**2 * scale)

    source, source_size, rate, chance, pool = None, math.inf, 1.0, 0.0, None
    if isinstance(part, PoissonDrive):
        rate, chance = _delivered(part, model.time_step, binomial=Cause.BINOMIAL in causes)
        if part.shared and part.overlap > 0 and rate * part.in_degree.mean > 0:
            source_size = part.in_degree.mean / part.overlap
            pool = Pool(name=part.name, spikes_per_second=source_size * rate)
    elif part.rule.kind is RuleKind.ONE_TO_ONE:
        raise ValueError("each neuron has one source, whose spikes do not add up to Gaussian noise")
    else:
        source, source_size = names.index(part.source), model.population(part.source).size
    realised, release = Cause.IN_DEGREES in causes, part.release_probability.mean
    in_degree = part.in_degree.mean if realised else part.nominal_in_degree
    weight, weight_variance = part.weight.mean, part.weight.sd**2 * (Cause.WEIGHTS in causes)
    events, chance, delta = tau * rate * release, chance * release, not synapse.filter_time
    third = (weight**3 + 3 * weight * weight_variance) * (1 - chance) * (1 - 2 * chance)
    lag = model.time_step * (-0.5 if part.before_threshold else 0.5)
    wiring = None
    if in_degree > 0:
        wiring = Wiring(
            target_size=target.size,
            source_size=source_size,
            in_degree=in_degree,
            in_degree_sd=part.in_degree.sd,
            strength_sd=events * part.weight.sd,
            nominal=not realised and part.rule.in_degree is not None,
            fixed_out_degree=part.rule.kind is RuleKind.FIXED_OUT_DEGREE,
        )
    return replace(
        synapse,
        source=source,
        mean=events * in_degree * weight,
        variance=events * in_degree * (weight**2 + weight_variance) * (1 - chance),
        third_cumulant=events * in_degree * third * (delta and Cause.JUMPS in causes),
        lag=lag * (delta and Cause.SCHEDULE in causes),
        wiring=wiring,
        pool=pool,
    )


def _delivered(drive: PoissonDrive, time_step: float, *, binomial: bool) -> tuple[float, float]:
    """Each source's rate, and its chance of firing in a step if it can do so only once."""
    rate = drive.rate.mean
    if not 0 <= rate < math.inf:
        raise ValueError(f"the rate, {rate:g} Hz, is negative or not finite")
    if not (binomial and drive.once_per_step):
        return rate, 0.0
    return min(rate, 1 / time_step), min(rate * time_step, 1.0)


def delay_steps(projection: Projection, delays: np.ndarray, step: float) -> tuple[np.ndarray, int]:
    """Each delay in units of a whole number of time steps, and that number."""
    unit = 1 + int(projection.delay.maximum / step / _MOST_DELAYS)
    return np.floor(np.maximum(delays, 0) / (unit * step) + 0.5).astype(np.intp), unit


def _delay(
    projection: Projection, step: float, added: float, causes: Collection[Cause]
) -> Delay | SteppedDelay:
    if not 0 <= projection.delay.minimum <= projection.delay.maximum < math.inf:
        raise Decline(f"in {projection.name}, a delay is negative or not finite")
    if not projection.delay.varies:
        written = projection.delay.mean
        rounded = step * math.floor(written / step + 0.5) if Cause.STEP in causes else written
        return Delay(mean=rounded + added)
    steps, unit = delay_steps(projection, projection.edges().delays, step)
    shares = np.bincount(steps) / steps.size
    return SteppedDelay(first=added, step=unit * step, shares=tuple(shares.tolist()))
