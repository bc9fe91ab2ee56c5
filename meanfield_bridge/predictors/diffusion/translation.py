"""A NetworkModel in the terms of the diffusion theory."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np

from meanfield_bridge.extension import Decline, Options
from meanfield_bridge.model import (
    Drive,
    ExponentialNeuron,
    Kernel,
    LeakyNeuron,
    NetworkModel,
    PoissonDrive,
    Population,
    Projection,
    QuadraticNeuron,
    RuleKind,
    StepEffect,
    WhiteNoise,
)
from meanfield_bridge.predictors.shared import evenness, stepped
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


class Realised(StrEnum):
    """What the simulated network has and the textbook's lacks, whatever the time step."""

    IN_DEGREES = "the realised in-degrees"
    WEIGHTS = "the spread of weights"
    JUMPS = "the size of jumps"
    UNLIKE = "unlike inputs among neurons"


Cause = Realised | StepEffect

# In the order of the corrections. Normal numbers take away the skew that the jumps have brought.
_CAUSES: tuple[Cause, ...] = (
    *(Realised.IN_DEGREES, Realised.WEIGHTS),
    *(effect for effect in StepEffect if effect is not StepEffect.NORMAL),
    *(Realised.JUMPS, StepEffect.NORMAL, Realised.UNLIKE),
)


@dataclass(frozen=True, kw_only=True)
class Translation:
    """The theory's network, which allows for `causes`. Its first inputs stand for the `parts`.

    Those are parts of the `model` as read. `simulated` has the causes that are of the step.
    """

    model: NetworkModel
    simulated: NetworkModel
    causes: Collection[Cause]
    network: Network
    parts: tuple[Part, ...]

    @property
    def names(self) -> list[str]:
        return [each.name for each in self.model.populations]

    def with_delays(self) -> "Translation":
        """A steady state needs no delays, and those that vary are read from the graph."""
        inputs = list(self.network.inputs)
        pairs = zip(self.model.projections, self.simulated.projections, strict=True)
        for index, (written, simulated) in enumerate(pairs):
            added = simulated.delay.mean - written.delay.mean + inputs[index].lag
            delay = _delay(written, self.model.time_step, added)
            inputs[index] = replace(inputs[index], delay=delay)
        return replace(self, network=replace(self.network, inputs=tuple(inputs)))


def translate(
    model: NetworkModel, options: Options, causes: Collection[Cause] | None = None
) -> Translation:
    """Raises Decline, naming the part, for a model that the theory does not describe."""
    if not model.populations:
        raise Decline("the network has no population")
    if causes is None:
        only_step = options.values.get("corrections") == "step"
        allowed = [cause for cause in _CAUSES if isinstance(cause, StepEffect) or not only_step]
        causes = () if options.textbook else tuple(allowed)
    # The theory takes the lag of jumps itself, since it knows the effective time constant.
    simulated = stepped(model, {*StepEffect} & {*causes} - {StepEffect.SCHEDULE})
    drives = [each for each in model.drives if isinstance(each, PoissonDrive | WhiteNoise)]
    if len(drives) < len(model.drives):
        raise Decline("it knows no drive but Poisson input and noise")
    neurons, rests, inputs = {}, [], []
    parts: tuple[Part, ...] = (*model.projections, *drives)
    owner: Population | Projection | Drive
    try:
        for index, owner in enumerate(simulated.populations):
            neurons[owner.name], rest = _neuron(owner)
            rests.append(Input(target=index, mean=rest))
        for read, owner in zip(parts, (*simulated.projections, *simulated.drives), strict=True):
            assert isinstance(owner, Part)
            unlike = Realised.UNLIKE in causes
            spread = evenness(model, read) if unlike and isinstance(read, Projection) else 1.0
            tau = neurons[owner.target].time_constant
            inputs.append(_input(simulated, owner, tau, causes, spread))
    except ValueError as error:
        raise Decline(f"in {owner.name}, {error}") from error
    network = Network(
        neurons=tuple(neurons.values()),
        inputs=(*inputs, *rests),
        sizes=tuple(each.size for each in model.populations),
        filter_shift=options.values.get("filter") != "ignore",
        expanded=options.values.get("filter") == "taylor",
        time_step=model.time_step * (StepEffect.STEP in causes),
        spread=Realised.UNLIKE in causes,
    )
    return Translation(
        model=model, simulated=simulated, causes=causes, network=network, parts=parts
    )


def _neuron(population: Population) -> tuple[Neuron, float]:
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
    neuron = Neuron(
        time_constant=time_constant,
        threshold=own.threshold.mean,
        reset=own.reset.mean,
        refractory_period=own.refractory_period.mean,
        clamped=own.clamped,
        upswing=upswing,
    )
    return neuron, rest


def _input(
    model: NetworkModel, part: Part, tau: float, causes: Collection[Cause], spread: float
) -> Input:
    """`spread` scales the differences among neurons that independent synapses would cause."""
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

    source, source_size, rate, pool = None, math.inf, 1.0, None
    dispersion = skew = 1.0
    if isinstance(part, PoissonDrive):
        if not 0 <= (rate := part.rate.mean) < math.inf:
            raise ValueError(f"the rate, {rate:g} Hz, is negative or not finite")
        _, dispersion, skew = part.cumulant_factors(rate, model.time_step).tolist()
        if part.shared and part.overlap > 0 and rate * part.in_degree.mean > 0:
            source_size = part.in_degree.mean / part.overlap
            pool = Pool(name=part.name, spikes_per_second=source_size * rate)
    elif part.rule.kind is RuleKind.ONE_TO_ONE:
        raise ValueError("each neuron has one source, whose spikes do not add up to Gaussian noise")
    else:
        source, source_size = names.index(part.source), model.population(part.source).size
    realised, release = Realised.IN_DEGREES in causes, part.release_probability.mean
    in_degree = part.in_degree.mean if realised else part.nominal_in_degree
    weight, weight_variance = part.weight.mean, part.weight.sd**2 * (Realised.WEIGHTS in causes)
    events, delta = tau * rate * release, not synapse.filter_time
    third = (weight**3 + 3 * weight * weight_variance) * skew
    wiring = None
    if in_degree > 0:
        wiring = Wiring(
            target_size=target.size,
            source_size=source_size,
            in_degree=in_degree,
            in_degree_sd=spread * part.in_degree.sd,
            strength_sd=spread * events * part.weight.sd,
            nominal=not realised and part.rule.in_degree is not None,
            fixed_out_degree=part.rule.kind is RuleKind.FIXED_OUT_DEGREE,
        )
    return replace(
        synapse,
        source=source,
        mean=events * in_degree * weight,
        variance=events * in_degree * (weight**2 + weight_variance) * dispersion,
        third_cumulant=events * in_degree * third * (delta and Realised.JUMPS in causes),
        lag=model.jump_lag(part) * (delta and StepEffect.SCHEDULE in causes),
        wiring=wiring,
        pool=pool,
    )


def delay_steps(projection: Projection, delays: np.ndarray, step: float) -> tuple[np.ndarray, int]:
    """Each delay in units of a whole number of time steps, and that number."""
    unit = 1 + int(projection.delay.maximum / step / _MOST_DELAYS)
    return np.floor(np.maximum(delays, 0) / (unit * step) + 0.5).astype(np.intp), unit


def _delay(projection: Projection, step: float, added: float) -> Delay | SteppedDelay:
    if not 0 <= projection.delay.minimum <= projection.delay.maximum < math.inf:
        raise Decline(f"in {projection.name}, a delay is negative or not finite")
    if not projection.delay.varies:
        return Delay(mean=max(projection.delay.mean + added, 0.0))
    steps, unit = delay_steps(projection, projection.edges().delays, step)
    shares = np.bincount(steps) / steps.size
    return SteppedDelay(first=max(added, 0.0), step=unit * step, shares=tuple(shares.tolist()))
