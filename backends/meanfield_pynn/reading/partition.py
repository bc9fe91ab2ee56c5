"""Divides a Population into the largest sets of cells that the network treats alike."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from meanfield_bridge.arrays import Floats, Integers
from meanfield_bridge.model import RuleKind
from meanfield_pynn.cells import IZHIKEVICH_CAPACITANCE
from meanfield_pynn.description import Cells, Description, PoissonSources, Synapses, Table

_MOST_CLASSES = 8
"""A parameter with more values than this is heterogeneity, not a set of populations."""

_MOST_PARTS = 64


@dataclass(frozen=True, kw_only=True, eq=False)
class Part:
    """The cells `indices` of `cells`, with their `parameters` during the analysed run.

    `steady` is their injected current if that stays the same throughout the run, else None.
    """

    name: str
    cells: Cells
    indices: Integers
    parameters: dict[str, Floats]
    steady: Floats | None

    @property
    def capacitance(self) -> Floats:
        return self.parameters.get("cm", np.full(self.indices.size, IZHIKEVICH_CAPACITANCE))

    def numbers(self) -> Integers:
        """For each of `cells`, its number within this part, or -1."""
        numbers = np.full(self.cells.size, -1, np.int32)
        numbers[self.indices] = np.arange(self.indices.size)
        return numbers


def changes(table: Table, cells: Integers, start: int) -> bool:
    """Whether the value of any of these cells changes after this step."""
    values = table.values[int(table.rows(start)) :, np.unique(table.columns[cells])]
    return bool((values != values[0]).any())


def parts(description: Description, cells: Cells) -> list[Part]:
    labels = np.zeros(cells.size, np.int64)
    for new in _distinctions(description, cells):
        if new is not None:
            _, first, finer = np.unique(
                labels * (new.max() + 1) + new, return_index=True, return_inverse=True
            )
            if first.size <= _MOST_PARTS:
                labels = np.argsort(np.argsort(first))[finer]
    run, found = description.analysed, []
    for label in range(labels.max() + 1):
        indices = np.flatnonzero(labels == label)
        varies = changes(cells.current, indices, run.start)
        found.append(
            Part(
                name=_name(description, cells, indices, label + 1),
                cells=cells,
                indices=indices,
                parameters={
                    name: each[indices] for name, each in run.parameters[cells.name].items()
                },
                steady=None if varies else cells.current.at(run.start)[indices],
            )
        )
    return found


def _name(description: Description, cells: Cells, indices: Integers, number: int) -> str:
    if indices.size == cells.size:
        return cells.name
    for name, view in cells.views.items():
        elsewhere = sum(name in each.views for each in description.cells.values()) > 1
        if (
            np.array_equal(np.sort(view), indices)
            and not elsewhere
            and name not in description.groups
        ):
            return name
    start, stop = indices[0], indices[-1] + 1
    return (
        f"{cells.name}[{start}:{stop}]"
        if stop - start == indices.size
        else f"{cells.name}[part {number}]"
    )


def _distinctions(description: Description, cells: Cells) -> Iterator[Integers | None]:
    run = description.analysed
    parameters = run.parameters[cells.name]
    if "delta_T" in parameters:
        yield (parameters["delta_T"] > 0).astype(np.int64)
    for synapses in description.synapses:
        if synapses.source == cells.name:
            yield _membership(cells.size, _used(synapses, synapses.pre, synapses.sources))
        if synapses.target == cells.name:
            yield _membership(cells.size, _used(synapses, synapses.post, synapses.targets))
            source = description.groups[synapses.source]
            if isinstance(source, PoissonSources) and synapses.rule.kind is RuleKind.ONE_TO_ONE:
                columns = np.full(cells.size, -1)
                columns[synapses.targets] = _courses(source.rates, run.start)[synapses.sources]
                yield _classes(columns)
    yield from map(_classes, parameters.values())
    yield _classes(_courses(cells.current, run.start))
    for layer in (*cells.sines, *cells.noises, *cells.shared_noises):
        yield from map(_classes, layer.values())


def _courses(table: Table, start: int) -> Integers:
    """A label that is the same for cells whose values are the same from this step on."""
    labels = np.unique(table.values[int(table.rows(start)) :], axis=1, return_inverse=True)[1]
    return np.asarray(labels.ravel()[table.columns])


def _membership(size: int, members: Integers) -> Integers:
    labels = np.zeros(size, np.int64)
    labels[members] = 1
    return labels


def _used(synapses: Synapses, offered: Integers, ends: Integers) -> Integers:
    """Those on offer, less any run of them that a list of pairs leaves out and chance would not."""
    if synapses.rule.kind is RuleKind.ONE_TO_ONE:
        return ends
    if synapses.rule.kind is not RuleKind.LISTED:
        return offered
    inside = offered[(ends.min() <= offered) & (offered <= ends.max())]
    expected_outside = ends.size * (offered.size - inside.size) / offered.size
    return inside if expected_outside > 20 else offered


def _classes(values: Any) -> Integers | None:
    """A label for each cell, if they take a few values that mostly occur repeatedly."""
    distinct, labels = np.unique(values, return_inverse=True)
    return labels if distinct.size <= min(_MOST_CLASSES, max(len(values) // 2, 2)) else None
