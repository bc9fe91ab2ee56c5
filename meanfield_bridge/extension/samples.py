"""Small models on which the conformance checks try a predictor."""

from dataclasses import replace
from functools import partial

import numpy as np

from meanfield_bridge.model import (
    ConnectionRule,
    Edges,
    EscapeNoiseNeuron,
    Kernel,
    LeakyNeuron,
    NetworkModel,
    PoissonDrive,
    Population,
    Projection,
    Receptor,
    RuleKind,
    Spread,
    WhiteNoise,
)

_STEP, _DURATION = 1e-4, 2.0


def _population(name: str, size: int, rest: float, *receptors: Receptor) -> Population:
    neuron = LeakyNeuron(
        time_constant=Spread.of(0.02),
        rest=Spread.of(rest),
        threshold=Spread.of(-0.05),
        reset=Spread.of(-0.06),
        refractory_period=Spread.of(0.002),
        clamped=True,
    )
    return Population(
        name=name,
        size=size,
        neuron=neuron,
        receptors=receptors,
        group=name,
        indices=np.arange(size),
        inlets={e.name: {e.name: 1.0} for e in receptors if e.kernel is not Kernel.DELTA},
    )


def _edges(sources: int, targets: int, in_degree: int, weight: float) -> Edges:
    random = np.random.default_rng(0)
    chosen = np.concatenate(
        [random.choice(sources, in_degree, replace=False) for _ in range(targets)]
    )
    return Edges(
        sources=chosen,
        targets=np.repeat(np.arange(targets), in_degree),
        weights=np.full(chosen.size, weight),
        delays=np.zeros(chosen.size),
    )


def _balanced(
    excitatory: Receptor, inhibitory: Receptor, weights: tuple[float, float]
) -> NetworkModel:
    receptors = tuple(dict.fromkeys((excitatory, inhibitory)))
    populations = (
        _population("exc", 800, -0.07, *receptors),
        _population("inh", 200, -0.07, *receptors),
    )
    projections = tuple(
        Projection(
            name=source.name,
            source=source.name,
            target=target.name,
            receptor=receptor.name,
            rule=ConnectionRule(kind=RuleKind.FIXED_IN_DEGREE, in_degree=source.size // 10),
            in_degree=Spread.of(source.size // 10),
            weight=Spread.of(weight),
            delay=Spread.of(0.0),
            edges=partial(_edges, source.size, target.size, source.size // 10, weight),
        )
        for source, receptor, weight in zip(
            populations, (excitatory, inhibitory), weights, strict=True
        )
        for target in populations
    )
    drives = tuple(
        PoissonDrive(
            name="outside",
            target=target.name,
            receptor=excitatory.name,
            rule=ConnectionRule(kind=RuleKind.FIXED_IN_DEGREE, in_degree=1000),
            in_degree=Spread.of(1000),
            weight=Spread.of(weights[0]),
            rate=Spread.of(rate),
        )
        for target, rate in zip(populations, (6.0, 5.5), strict=True)
    )
    return NetworkModel(
        populations=populations,
        projections=projections,
        drives=drives,
        time_step=_STEP,
        duration=_DURATION,
    )


def sample_models() -> dict[str, NetworkModel]:
    delta = Receptor(name="v", kernel=Kernel.DELTA, time_constant=Spread.of(0.0))
    fast = Receptor(name="e", kernel=Kernel.EXPONENTIAL, time_constant=Spread.of(0.002))
    slow = replace(fast, name="i", time_constant=Spread.of(0.004))
    conductances = (
        replace(fast, reversal_potential=Spread.of(0.0)),
        replace(slow, reversal_potential=Spread.of(-0.08)),
    )

    def alone(rest: float, *drives: WhiteNoise) -> NetworkModel:
        cells = _population("cells", 100, rest, delta)
        return NetworkModel(
            populations=(cells,), drives=drives, time_step=_STEP, duration=_DURATION
        )

    escaping = EscapeNoiseNeuron(
        hazard="20*exp((potential + 0.06)/0.004)",
        **{k: v for k, v in vars(_population("", 1, -0.07).neuron).items() if k != "threshold"},
    )
    weak = _balanced(fast, slow, (1e-4, -3e-4))
    soft = tuple(replace(each, neuron=escaping) for each in weak.populations)
    noise = WhiteNoise(name="xi", target="cells", receptor="v", sigma=Spread.of(0.005))
    return {
        "silent neurons": alone(-0.07),
        "tonic neurons": alone(-0.04),
        "noisy neurons": alone(-0.055, noise),
        "delta synapses": _balanced(delta, delta, (2e-4, -1e-3)),
        "exponential currents": _balanced(fast, slow, (2e-4, -1e-3)),
        "conductances": _balanced(*conductances, (4e-3, 4e-2)),
        "escape noise": replace(weak, populations=soft),
    }
