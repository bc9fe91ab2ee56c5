"""Cuts the effect of a Synapses object into blocks between populations."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from meanfield_brian2.reading import partition, rules
from meanfield_brian2.reading.drafts import Effect, pick
from meanfield_brian2.reading.partition import Partition
from meanfield_bridge.model import Edges, PoissonDrive, Spread

_UNKNOWN = Spread(mean=np.nan, sd=0.0, minimum=np.nan, maximum=np.nan)


def split_ends(
    effect: Effect, calls: list[rules.Call], source: Partition, target: Partition
) -> None:
    """Separate the neurons that this effect treats differently."""
    ends = (
        ("pre", effect.source, effect.sources, source),
        ("post", effect.target, effect.targets, target),
    )
    acting = effect.weight != 0 if np.ndim(effect.weight) and not effect.plasticity else slice(None)
    explained = bool(calls) and all(
        each.call.condition is not None and each.probability is not None for each in calls
    )
    for side, part, neurons, labels in ends:
        labels.split_off(part)
        for call in calls:
            labels.split(call.classes(side), part)
        if not explained or not isinstance(acting, slice):
            labels.split(partition.connected(neurons[acting], part), part)
        labels.split(partition.weight_classes(effect, side), part)


@dataclass(frozen=True, kw_only=True)
class Piece:
    """The part of an effect between two sets of neurons, as the fields of a Connection."""

    source: int
    target: int
    fields: dict[str, Any]
    shared: bool
    overlap: float
    edges: "partial[Edges]"


def pieces(
    effect: Effect, calls: list[rules.Call], source: Partition, target: Partition, external: bool
) -> Iterator[Piece]:
    sources, targets = source.members(), target.members()
    pairs = source.labels.astype(np.int16)[effect.sources] * np.int16(len(targets))
    pairs += target.labels.astype(np.int16)[effect.targets]
    if not effect.plasticity:
        pairs[np.broadcast_to(effect.weight == 0, pairs.shape)] = -1
    present = np.zeros(len(sources) * len(targets) + 1, bool)
    present[pairs] = True
    for pair in np.flatnonzero(present[:-1]):
        a, b = divmod(int(pair), len(targets))
        chosen = pairs == pair
        own = [
            _numbers(sources[a], source)[effect.sources[chosen]],
            _numbers(targets[b], target)[effect.targets[chosen]],
        ]
        block = rules.Block(
            source_neurons=sources[a],
            target_neurons=targets[b],
            sources=own[0],
            targets=own[1],
            weights=pick(effect.weight, chosen),
            in_degrees=np.bincount(own[1], minlength=targets[b].size),
            out_degrees=np.bincount(own[0], minlength=sources[a].size),
            recurrent=source is target and a == b,
        )
        shared = bool(block.out_degrees.max() > 1)
        makers = [each for each in calls if chosen[each.call.start : each.call.stop].any()]
        yield Piece(
            source=a,
            target=b,
            fields={
                "receptor": effect.receptor["name"],
                "rule": rules.rule(block, makers, private=external and not shared),
                "in_degree": Spread.of(block.in_degrees),
                "weight": Spread.of(block.weights) if _is_known(effect) else _UNKNOWN,
                "release_probability": Spread.of(pick(effect.release_probability, chosen)),
                "plasticity": effect.plasticity,
                "before_threshold": effect.before_threshold,
                "delay": Spread.of(pick(effect.delay, chosen)),
            },
            shared=shared,
            overlap=PoissonDrive.overlap_of(block.out_degrees, targets[b].size),
            edges=partial(
                _edges, effect, _numbers(sources[a], source), _numbers(targets[b], target)
            ),
        )


def _is_known(effect: Effect) -> bool:
    return not (effect.plasticity and effect.plasticity.learnt_earlier)


def _numbers(neurons: np.ndarray, whole: Partition) -> np.ndarray:
    """Each neuron's number within the population, or -1."""
    numbers = np.full(whole.labels.size, -1, np.int32)
    numbers[neurons] = np.arange(neurons.size)
    return numbers


def _edges(effect: Effect, source_numbers: np.ndarray, target_numbers: np.ndarray) -> Edges:
    sources, targets = source_numbers[effect.sources], target_numbers[effect.targets]
    chosen = (sources >= 0) & (targets >= 0) & ((effect.weight != 0) | bool(effect.plasticity))
    weights = effect.weight if _is_known(effect) else np.nan
    return Edges(
        sources=sources[chosen],
        targets=targets[chosen],
        weights=np.broadcast_to(weights, chosen.shape)[chosen],
        delays=np.broadcast_to(effect.delay, chosen.shape)[chosen],
    )
