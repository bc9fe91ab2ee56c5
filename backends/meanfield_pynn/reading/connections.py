"""Cuts projections into blocks between the model's populations."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from meanfield_bridge.arrays import Booleans, Floats, Integers
from meanfield_bridge.model import (
    Drive,
    Edges,
    Plasticity,
    PoissonDrive,
    Projection,
    SpikeInput,
    Spread,
    TimeCourse,
)
from meanfield_pynn.description import Description, GivenSpikes, PoissonSources, Synapses
from meanfield_pynn.reading import rules
from meanfield_pynn.reading.currents import table_course
from meanfield_pynn.reading.neurons import weight_factors
from meanfield_pynn.reading.partition import Part, changes


def read_connections(
    description: Description, parts: Mapping[str, list[Part]]
) -> Iterator[Projection | Drive]:
    for synapses, weights in zip(description.synapses, description.analysed.weights, strict=True):
        acting = (weights != 0) | (synapses.model == "STDPMechanism")
        if synapses.model == "TsodyksMarkramSynapse":
            weights = weights * synapses.parameters["U"]
        sources: list[Part | None] = [*parts.get(synapses.source, [None])]
        for target in parts[synapses.target]:
            reaching = acting & (target.numbers() >= 0)[synapses.targets]
            for source in sources:
                chosen = (
                    reaching
                    if source is None
                    else reaching & (source.numbers() >= 0)[synapses.sources]
                )
                if chosen.any():
                    yield from _block(description, synapses, weights, source, target, chosen)


def _edges(
    synapses: Synapses,
    weights: Floats,
    source: Part | None,
    target: Part,
    chosen: Booleans,
    step: float,
) -> Edges:
    sources, targets = synapses.sources[chosen], target.numbers()[synapses.targets[chosen]]
    return Edges(
        sources=sources if source is None else source.numbers()[sources],
        targets=targets,
        weights=weights[chosen] * weight_factors(target, synapses.receptor)[targets],
        delays=np.asarray(synapses.delays[chosen] * step, float),
    )


def _block(
    description: Description,
    synapses: Synapses,
    weights: Floats,
    source: Part | None,
    target: Part,
    chosen: Booleans,
) -> Iterator[Projection | Drive]:
    step, unknown = description.time_step / 1000, _learnt_earlier(description, synapses)
    edges = _edges(synapses, weights, source, target, chosen, step)
    shown = np.full_like(weights, np.nan) if unknown else weights
    load = partial(_edges, synapses, shown, source, target, chosen, step)
    group = description.groups[synapses.source]
    shared = source is not None or bool(
        description.out_degrees(group.name)[edges.sources].max() > 1
    )
    fields: dict[str, Any] = {
        "target": target.name,
        "receptor": synapses.receptor,
        "rule": rules.rule(synapses, weights, edges, source, target, shared=shared),
        "in_degree": Spread.of(np.bincount(edges.targets, minlength=target.indices.size)),
        "weight": Spread.of(np.nan if unknown else edges.weights),
        "delay": Spread.of(edges.delays),
        "release_probability": _release_probability(synapses, chosen),
        "plasticity": _plasticity(synapses, learnt_earlier=unknown),
        "shares_synapses": any(_same_pairs(synapses, each) for each in description.synapses),
        "before_threshold": not description.stamps_at_start,
        "place": synapses.place,
    }
    if source is not None:
        if synapses.sampled:
            fields["in_degree"] = rules.expected_in_degree(synapses, fields["rule"])
        yield Projection(
            **fields,
            name=synapses.name,
            source=source.name,
            edges=load,
        )
    elif isinstance(group, PoissonSources):
        start, used = description.analysed.start, np.unique(edges.sources)
        rate, course = Spread.of(group.rates.at(start)[edges.sources]), None
        if changes(group.rates, used, start):
            course = table_course(
                group.rates, used, np.ones(used.size), description.time_step, "steps of rate"
            )
        if course is not None or rate.maximum > 0:
            yield PoissonDrive(
                **fields,
                name=group.name,
                rate=rate,
                rate_course=course,
                shared=shared,
                overlap=PoissonDrive.overlap_of(np.bincount(edges.sources), target.indices.size),
                once_per_step=False,
                group=group.name,
                indices=used,
            )
    elif isinstance(group, GivenSpikes):
        course = _given_rate(
            description, group, np.unique(edges.sources), int(synapses.delays.max())
        )
        if course is not None:
            yield SpikeInput(**fields, name=group.name, rate_course=course, shared=shared)


def _same_pairs(one: Synapses, other: Synapses) -> bool:
    return (
        one is not other
        and not one.sampled
        and (one.source, one.target) == (other.source, other.target)
        and np.array_equal(one.sources, other.sources)
        and np.array_equal(one.targets, other.targets)
    )


def _release_probability(synapses: Synapses, chosen: Booleans) -> Spread:
    name = {"SimpleStochasticSynapse": "p", "StochasticTsodyksMarkramSynapse": "U"}.get(
        synapses.model
    )
    return Spread.of(1.0 if name is None else synapses.parameters[name][chosen])


def _learnt_earlier(description: Description, synapses: Synapses) -> bool:
    """Whether the weights have been learning since the script last gave them."""
    if synapses.model != "STDPMechanism" or not description.analysed.start:
        return False
    number = description.synapses.index(synapses)
    return description.stages[-2].weights[number] is description.analysed.weights[number]


def _plasticity(synapses: Synapses, *, learnt_earlier: bool) -> Plasticity | None:
    if synapses.model in ("StaticSynapse", "SimpleStochasticSynapse"):
        return None
    means = ", ".join(f"{name}={each.mean():g}" for name, each in synapses.parameters.items())
    return Plasticity(
        long_term=synapses.model == "STDPMechanism",
        equations=f"{synapses.model}({means})",
        learnt_earlier=learnt_earlier,
    )


def _given_rate(
    description: Description, group: GivenSpikes, used: Integers, delay: int
) -> TimeCourse | None:
    """The mean rate from the first spike that can reach the analysed run to the last."""
    steps = group.steps[
        np.isin(group.neurons, used) & (group.steps + delay >= description.analysed.start)
    ]
    if not steps.size:
        return None
    step = description.time_step / 1000
    first, last = float(steps[0]) * step, float(steps[-1] + 1) * step
    rate = steps.size / used.size / (last - first)

    def values(times: Floats) -> Floats:
        return np.where((first - step / 2 <= times) & (times < last - step / 2), rate, 0.0)[:, None]

    return TimeCourse(text=f"{steps.size} given spikes", values=values)
