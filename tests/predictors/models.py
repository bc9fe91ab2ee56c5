"""Network models built by hand, and a context to predict them in. Potentials are in volts."""

import math
from dataclasses import dataclass, field
from typing import NoReturn

import numpy as np

from meanfield_bridge.extension import Options, Value
from meanfield_bridge.model import (
    ConnectionRule,
    Drive,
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
from meanfield_bridge.observables import SPIKE_CONTRAST

MS = MV = 1e-3


@dataclass
class RecordingContext:
    """Notes each request for a spike-contrast, and answers it with 0.25."""

    options: Options
    seed: int = 0
    requests: list[tuple[str, float, float]] = field(default_factory=list)

    def independent_spike_contrast(self, population: str, *, rate: float, cv: float) -> Value:
        self.requests.append((population, rate, cv))
        return Value(population=population, observable=SPIKE_CONTRAST, value=0.25)


def spread(mean: float, sd: float = 0.0) -> Spread:
    return Spread(mean=mean, sd=sd, minimum=mean - 3 * sd, maximum=mean + 3 * sd)


def population(
    name: str = "cells",
    *,
    size: int = 1000,
    rest: float = 0.0,
    threshold: float = 20 * MV,
    reset: float = 10 * MV,
    time_constant: float = 20 * MS,
    refractory_period: float = 2 * MS,
    clamped: bool = True,
    currents: dict[str, float] | None = None,
) -> Population:
    """It has the delta receptor `v`, and an exponential one for each of `currents`."""
    neuron = LeakyNeuron(
        time_constant=spread(time_constant),
        rest=spread(rest),
        threshold=spread(threshold),
        reset=spread(reset),
        refractory_period=spread(refractory_period),
        clamped=clamped,
    )
    receptors = [Receptor(name="v", kernel=Kernel.DELTA, time_constant=spread(0.0))] + [
        Receptor(name=current, kernel=Kernel.EXPONENTIAL, time_constant=spread(decay))
        for current, decay in (currents or {}).items()
    ]
    return Population(
        name=name,
        size=size,
        neuron=neuron,
        receptors=tuple(receptors),
        group=name,
        indices=np.arange(size),
    )


def _no_edges() -> NoReturn:
    raise AssertionError("the edges were loaded")


def projection(
    source: Population,
    target: Population,
    in_degree: float,
    weight: float,
    *,
    kind: RuleKind = RuleKind.FIXED_IN_DEGREE,
    weight_sd: float = 0.0,
    receptor: str = "v",
) -> Projection:
    binomial_sd = math.sqrt(in_degree * max(1 - in_degree / source.size, 0))
    varies = kind in (RuleKind.INDEPENDENT, RuleKind.FIXED_OUT_DEGREE)
    return Projection(
        name=f"{source.name}->{target.name}",
        source=source.name,
        target=target.name,
        receptor=receptor,
        rule=ConnectionRule(kind=kind, in_degree=in_degree),
        in_degree=spread(in_degree, binomial_sd if varies else 0.0),
        weight=spread(weight, weight_sd),
        delay=spread(1.5 * MS),
        edges=_no_edges,
    )


def poisson(
    target: Population, sources: float, rate: float, weight: float, *, receptor: str = "v"
) -> PoissonDrive:
    return PoissonDrive(
        name=f"drive->{target.name}",
        target=target.name,
        receptor=receptor,
        rate=spread(rate),
        in_degree=spread(sources),
        weight=spread(weight),
        rule=ConnectionRule(kind=RuleKind.FIXED_IN_DEGREE, in_degree=sources),
    )


def noise(target: Population, sigma: float, *, receptor: str = "v") -> WhiteNoise:
    return WhiteNoise(
        name=f"noise->{target.name}", target=target.name, receptor=receptor, sigma=spread(sigma)
    )


def network(*parts: Population | Projection | Drive) -> NetworkModel:
    return NetworkModel(
        populations=tuple(part for part in parts if isinstance(part, Population)),
        projections=tuple(part for part in parts if isinstance(part, Projection)),
        drives=tuple(part for part in parts if isinstance(part, Drive)),
        time_step=0.1 * MS,
        duration=1.0,
    )


def brunel(kind: RuleKind = RuleKind.FIXED_IN_DEGREE, *, unit: float = MV) -> NetworkModel:
    """Brunel (2000) at g = 5 and twice the threshold drive, with `unit` for the millivolt."""
    exc, inh = (
        population(name, size=size, threshold=20 * unit, reset=10 * unit)
        for name, size in (("exc", 10_000), ("inh", 2500))
    )
    return network(
        exc,
        inh,
        *(projection(exc, target, 1000, 0.1 * unit, kind=kind) for target in (exc, inh)),
        *(projection(inh, target, 250, -0.5 * unit, kind=kind) for target in (exc, inh)),
        *(poisson(target, 1000, 20.0, 0.1 * unit) for target in (exc, inh)),
    )


def cuba() -> NetworkModel:
    """Brian2's CUBA example: 1.62 mV for 5 ms and -9 mV for 10 ms, as jumps of the same charge."""
    exc, inh = (
        population(
            name,
            size=size,
            rest=-49 * MV,
            threshold=-50 * MV,
            reset=-60 * MV,
            refractory_period=5 * MS,
            currents={"ge": 5 * MS, "gi": 10 * MS},
        )
        for name, size in (("exc", 3200), ("inh", 800))
    )
    kind = RuleKind.INDEPENDENT
    return network(
        exc,
        inh,
        *(projection(exc, to, 64, 0.405 * MV, kind=kind, receptor="ge") for to in (exc, inh)),
        *(projection(inh, to, 16, -4.5 * MV, kind=kind, receptor="gi") for to in (exc, inh)),
    )


def bistable(*, sigma: float = 2 * MV, **neuron: float) -> NetworkModel:
    cells = population(**{"size": 500, "rest": 12 * MV, **neuron})
    return network(cells, projection(cells, cells, 100, 0.15 * MV), noise(cells, sigma))
