"""The theory's conditions, evaluated. docs/theories/diffusion.md gives the reason for each limit.

Most are averages over a population's inputs, each counted with its share of the noise.
"""

import math
from collections.abc import Iterator, Sequence
from functools import partial

from meanfield_bridge.extension import Assumption
from meanfield_bridge.model import PoissonDrive, Projection, WhiteNoise
from meanfield_bridge.observables import RATE
from meanfield_bridge.predictors.diffusion.translation import Part, Translation
from meanfield_bridge.theory.diffusion import Input, SpikeTrain, firing_rate

# -zeta(1/2) / sqrt(2 pi): how far a sampled diffusion overshoots, in units of its step.
_MISSED_CROSSINGS = 0.5826


def assumptions(
    translation: Translation, trains: Sequence[SpikeTrain], index: int, mean_sd: float
) -> Iterator[Assumption]:
    """Those that bear on the population numbered `index`, in the state that fires as `trains`."""
    model, train = translation.model, trains[index]
    assumption = partial(Assumption, population=model.populations[index].name)
    gap = train.neuron.threshold - train.neuron.reset
    parts = [(part, entry) for part, entry in translation.parts if entry.target == index]
    variances = [entry.variance * _source_rate(entry, trains) for _, entry in parts]
    shares = [
        (part, entry, variance / sum(variances))
        for (part, entry), variance in zip(parts, variances, strict=True)
        if variance > 0
    ]
    spiking = [(part, share) for part, _, share in shares if not isinstance(part, WhiteNoise)]
    recurrent = [(entry.source, share) for _, entry, share in shares if entry.source is not None]

    if spiking:
        jump = math.sqrt(sum(share * part.weight.mean_square for part, share in spiking))
        yield assumption(
            name="small jumps", quantity="jump/(threshold - reset)", value=jump / gap, limit=0.1
        )
        yield assumption(
            name="many input spikes",
            quantity="jump/sigma = 1/sqrt(input spikes in tau_m)",
            value=jump / math.sqrt(sum(variances)),
            limit=0.2,
        )
    slowness = sum(share * math.sqrt(entry.time_constant) for _, entry, share in shares)
    if slowness > 0:
        yield assumption(
            name="fast synapses",
            quantity="sqrt(tau_s/tau_m)",
            value=slowness / math.sqrt(train.neuron.time_constant),
            limit=0.3 if translation.network.filter_shift else 0.05,
        )
    white_share = sum(share for _, entry, share in shares if entry.time_constant == 0)
    late_mean = sum(
        entry.mean * _source_rate(entry, trains) * (-1 if part.before_threshold else 1)
        for part, entry in parts
        if entry.time_constant == 0 and not isinstance(part, WhiteNoise)
    )
    yield assumption(
        name="small time step",
        quantity="estimated relative effect of dt and schedule on the rate",
        value=_step_effect(train, model.time_step, white_share, late_mean),
        limit=0.05,
    )
    stepped = [p.rate.mean for p, _ in parts if isinstance(p, PoissonDrive) and p.once_per_step]
    if translation.textbook and stepped:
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
            value=mean_sd / max(train.sigma, 1e-3 * gap),
            limit=0.2,
        )
    if recurrent:
        yield assumption(
            name="Poisson-like input",
            quantity="|CV^2 - 1| of the sources, by share of the noise",
            value=sum(share * abs(trains[source].cv ** 2 - 1) for source, share in recurrent),
            limit=0.3,
        )
    if recurrent or any(isinstance(part, PoissonDrive) and part.shared for part, _ in spiking):
        yield assumption(
            name="little shared input",
            quantity="share of the noise that two neurons have in common",
            value=sum(share * _overlap(translation, part) for part, share in spiking),
            limit=0.2,
        )


def _source_rate(entry: Input, trains: Sequence[SpikeTrain]) -> float:
    return 1.0 if entry.source is None else trains[entry.source].rate


def _step_effect(
    train: SpikeTrain, time_step: float, white_share: float, late_mean: float
) -> float:
    """At fixed input: crossings missed, half a step's leak of `late_mean`, and a step's rounding.

    Delta input that comes after the threshold test has leaked for a whole step when it is next
    tested, where input spread over the step has leaked for half of one.
    """
    step = time_step / train.neuron.time_constant
    missed = _MISSED_CROSSINGS * train.sigma * white_share * math.sqrt(step)
    stepped = float(
        firing_rate(train.neuron, train.mean - missed - late_mean * step / 2, train.sigma)
    )
    return abs(stepped - train.rate) / max(train.rate, RATE.floor) + train.rate * time_step


def _overlap(translation: Translation, part: Part) -> float:
    """The share of one neuron's sources that another neuron has too."""
    if isinstance(part, Projection):
        return min(part.in_degree.mean / translation.model.population(part.source).size, 1.0)
    return 0.0 if isinstance(part, WhiteNoise) else part.overlap
