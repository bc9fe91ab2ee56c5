"""The theory's conditions, evaluated. docs/theories/diffusion.md gives the reason for each limit.

Most are averages over a population's inputs, each counted with its share of the noise.
"""

import math
from collections.abc import Iterator, Sequence
from functools import partial

from meanfield_bridge.extension import Assumption
from meanfield_bridge.model import (
    ExponentialNeuron,
    LeakyNeuron,
    PoissonDrive,
    Projection,
    StepEffect,
    WhiteNoise,
)
from meanfield_bridge.observables import RATE
from meanfield_bridge.predictors.diffusion.translation import Part, Realised, Translation
from meanfield_bridge.theory.diffusion import (
    Ensemble,
    Quadratic,
    SpikeTrain,
    SteadyState,
    corrected_rate,
)

_FELT_SHIFT = 0.03  # In sigmas.
OF_FAST_RESPONSE = ("fast synapses", "many input spikes")


def assumptions(
    translation: Translation,
    state: SteadyState,
    ensembles: Sequence[Ensemble],
    index: int,
    mean_sd: float,
) -> Iterator[Assumption]:
    """Those that bear on the population numbered `index`."""
    model, network, causes = translation.model, translation.network, translation.causes
    assumption = partial(Assumption, population=model.populations[index].name)
    neuron, tau = network.neurons[index], float(state.time_constants[index])
    sigma = float(state.sigma[index])
    gap = abs(neuron.centre - neuron.reset) or neuron.threshold - neuron.reset
    own = [n for n, _ in enumerate(translation.parts) if network.inputs[n].target == index]
    shares = {n: float(state.variances[n]) / sigma**2 for n in own if state.variances[n] > 0}
    parts, inputs = translation.parts, network.inputs
    spiking = [(n, p, shares[n]) for n in shares if not isinstance(p := parts[n], WhiteNoise)]
    recurrent = [(source, shares[n]) for n in shares if (source := inputs[n].source) is not None]

    if spiking:
        squares = (share * p.weight.mean_square * state.forces[n] ** 2 for n, p, share in spiking)
        jump = math.sqrt(sum(squares))
        yield assumption(
            name="small jumps", quantity="jump/(threshold - reset)", value=jump / gap, limit=0.1
        )
        yield assumption(
            name="many input spikes",
            quantity="jump/sigma = 1/sqrt(input spikes in tau_m)",
            value=jump / sigma,
            limit=0.2,
        )
    roots = {n: math.sqrt(inputs[n].filter_time / tau) for n in shares}
    if slowness := sum(share * roots[n] for n, share in shares.items()):
        # Faster noise beside it does not make the shift right for a slow synapse.
        felt = [roots[n] for n, share in shares.items() if share * roots[n] > _FELT_SHIFT]
        corrected = network.filter_shift and not isinstance(neuron.upswing, Quadratic)
        yield assumption(
            name="fast synapses",
            quantity="sqrt(tau_s/tau_m)",
            value=max([slowness, *felt]),
            limit=0.3 if corrected else 0.05,
        )
    conducting = (parts[n] for n in shares if inputs[n].reversal_potential is not None)
    if power := sum(part.sigma.mean_square for part in conducting if isinstance(part, WhiteNoise)):
        yield assumption(
            name="additive noise",
            quantity="sigma of the noise in conductances, relative to the total one",
            value=math.sqrt(power * tau / neuron.time_constant),
            limit=0.1,
        )
    white_share = sum(share for n, share in shares.items() if not inputs[n].filter_time)
    late_mean = sum(
        inputs[n].mean
        * state.forces[n]
        * _source_rate(state, inputs[n].source)
        * (-1 if part.before_threshold else 1)
        for n in own
        if not inputs[n].filter_time and not isinstance(part := parts[n], WhiteNoise)
    )
    effect = _step_effect(ensembles[index].typical, model.time_step, white_share, late_mean)
    allowed_for = StepEffect.STEP in causes
    yield assumption(
        name="small time step",
        quantity="estimated relative effect of dt and schedule on the rate"
        + (", beyond the corrections" if allowed_for else ""),
        value=_left_over(translation, state, index, effect) if allowed_for else effect,
        limit=0.05,
    )
    drives = (parts[n] for n in own)
    stepped = [p.rate.mean for p in drives if isinstance(p, PoissonDrive) and p.once_per_step]
    if StepEffect.BINOMIAL not in causes and stepped:
        yield assumption(
            name="Poisson drive",
            quantity="source rate * dt",
            value=max(stepped) * model.time_step,
            limit=0.1,
        )
    if spiking or mean_sd > 0:
        yield assumption(
            name="neurons alike",
            quantity="sd of the mean input among neurons/sigma",
            value=mean_sd / max(sigma, 1e-3 * gap),
            limit=1.0 if Realised.UNLIKE in causes else 0.2,
        )
    if recurrent:
        yield assumption(
            name="Poisson-like input",
            quantity="|CV^2 - 1| of the sources, by share of the noise",
            value=sum(share * abs(ensembles[source].cv ** 2 - 1) for source, share in recurrent),
            limit=0.3,
        )
    if recurrent or any(isinstance(p, PoissonDrive) and p.shared for _, p, _ in spiking):
        yield assumption(
            name="little shared input",
            quantity="share of the noise that two neurons have in common",
            value=sum(share * _overlap(translation, part) for _, part, share in spiking),
            limit=0.2,
        )


def _source_rate(state: SteadyState, source: int | None) -> float:
    return 1.0 if source is None else float(state.rates[source])


def _step_effect(
    train: SpikeTrain, time_step: float, white_share: float, late_mean: float
) -> float:
    """At fixed input: crossings missed, half a step's leak of `late_mean`, and a step's rounding.

    Delta input that comes after the threshold test has leaked for a whole step when it is next
    tested, where input spread over the step has leaked for half of one.
    """
    step = time_step / train.neuron.time_constant
    if step >= 1:
        return step
    mean, sampled = train.mean - late_mean * step / 2, time_step * min(white_share, 1) ** 2
    stepped = float(corrected_rate(train.neuron, mean, train.sigma, time_step=sampled))
    return abs(stepped - train.rate) / max(train.rate, RATE.floor) + train.rate * time_step / 2


def _left_over(translation: Translation, state: SteadyState, index: int, effect: float) -> float:
    """What remains of the step's `effect` after corrections of first order.

    Against exactly solved chains that is at most dt/tau, and less where the effect is small.
    The integration method is allowed for in the leak, but not in a conductance or a parabola.
    """
    model, neuron = translation.model, translation.network.neurons[index]
    population = model.populations[index]
    if model.repeats_one_interval(population.name):
        return 0.0
    step = model.time_step / float(state.time_constants[index])
    if isinstance(neuron.upswing, Quadratic):
        depth = max(-float(state.input_mean[index]), 0.0)
        of_method = step * math.sqrt(neuron.upswing.curvature * depth)
    else:
        assert isinstance(population.neuron, LeakyNeuron | ExponentialNeuron)
        hastened = abs(population.neuron.time_constant.mean / neuron.time_constant - 1)
        of_method = hastened * (neuron.time_constant / float(state.time_constants[index]) - 1)
    return step * min(4 * effect, 1.1) + max(of_method, 0.0)


def _overlap(translation: Translation, part: Part) -> float:
    """The share of one neuron's sources that another neuron has too."""
    if isinstance(part, Projection):
        return min(part.in_degree.mean / translation.model.population(part.source).size, 1.0)
    return 0.0 if isinstance(part, WhiteNoise) else part.overlap
