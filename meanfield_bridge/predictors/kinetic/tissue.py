"""A NetworkModel as coupled patches; Cai et al. (2012), eq. 3.36."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from meanfield_bridge.arrays import Floats
from meanfield_bridge.extension import Decline
from meanfield_bridge.model import NetworkModel, PoissonDrive, Projection, Stimulus
from meanfield_bridge.predictors.kinetic.cells import Cells, cells_of
from meanfield_bridge.predictors.kinetic.patches import Patches
from meanfield_bridge.theory.kinetic import Input, Network, Neuron, Schedule

_ORDERS = np.arange(1, 4)


class Tissue:
    """Its drives are as at the script's time `start`, which is the model's by default."""

    def __init__(
        self,
        model: NetworkModel,
        patches: Patches,
        *,
        textbook: bool,
        dead_time: bool = True,
        start: float | None = None,
    ) -> None:
        self.model, self.patches, self.textbook = model, patches, textbook
        self.cells, self._dead_time = cells_of(model, textbook=textbook), dead_time
        self.start = model.start if start is None else start
        self._names = [each.name for each in model.populations]
        self.channels = max(len(each.conductances) for each in self.cells)

    def with_patches(self, patches: Patches) -> "Tissue":
        return Tissue(
            self.model, patches, textbook=self.textbook, dead_time=self._dead_time, start=self.start
        )

    @cached_property
    def _neurons(self) -> list[Neuron]:
        """Without the currents of stimuli."""
        found = []
        for number, cells in enumerate(self.cells):
            neuron, rests = (
                cells.neuron(self.channels, dead_time=self._dead_time),
                cells.population.rests,
            )
            if rests is None:
                found += [neuron] * self.patches.counts[number]
            else:
                found += [
                    replace(neuron, rest=e) for e in self.patches.means(number, rests).tolist()
                ]
        return found

    @cached_property
    def neurons(self) -> tuple[Neuron, ...]:
        rests = self._rests(np.array([self.model.time_step / 2]))[0].tolist()
        return tuple(replace(e, rest=rest) for e, rest in zip(self._neurons, rests, strict=True))

    def _rests(self, times: Floats) -> Floats:
        rests = np.tile([each.rest for each in self._neurons], (times.size, 1))
        for number, cells in enumerate(self.cells):
            part = self.patches.part(number)
            for drive in (each for each in cells.drives if cells.channel(each.receptor) is None):
                current = cells.cumulants(drive, self.start + times)[:, :1]
                rests[:, part] += current * self._neurons[part.start].time_constant
        return rests

    def _driven(self) -> Iterator[tuple[Cells, PoissonDrive | Stimulus, int, Floats]]:
        """Each drive of a conductance, with its first patch and its strength in each."""
        for number, cells in enumerate(self.cells):
            for drive in (
                each for each in cells.drives if cells.channel(each.receptor) is not None
            ):
                strengths = np.ones(self.patches.counts[number])
                if isinstance(drive, PoissonDrive) and drive.arrivals is not None:
                    strengths = self.patches.means(number, drive.arrivals)
                yield cells, drive, self.patches.part(number).start, strengths

    def _drives(self, times: Floats) -> Floats:
        parts = [
            cells.cumulants(drive, self.start + times)[:, None] * strengths[:, None]
            for cells, drive, _, strengths in self._driven()
        ]
        found = np.concatenate([np.zeros((times.size, 0, 3)), *parts], axis=1)
        if (found[..., 0] < 0).any():
            raise Decline("a stimulus makes a conductance negative")
        return np.asarray(found)

    @property
    def schedule(self) -> Schedule:
        return Schedule(drives=self._drives, rests=self._rests)

    @cached_property
    def drives(self) -> list[Input]:
        cumulants = iter(self._drives(np.array([self.model.time_step / 2]))[0].tolist())
        return [
            Input(
                target=first + patch,
                conductance=cells.channel(drive.receptor) or 0,
                cumulants=tuple(next(cumulants)),
            )
            for cells, drive, first, strengths in self._driven()
            for patch in range(strengths.size)
        ]

    def couplings(self) -> Iterator[tuple[slice, slice, int, Floats]]:
        """Of each projection: its target and source patches, its conductance, and a table.

        For each pair of patches that has the three cumulants, and the mean and sd of the delay.
        """
        for target, cells in enumerate(self.cells):
            for each in cells.projections:
                source = self._names.index(each.source)
                table = self._table(cells, each, target, source)
                parts = self.patches.part(target), self.patches.part(source)
                yield *parts, cells.channel(each.receptor) or 0, table

    def _table(self, cells: Cells, projection: Projection, target: int, source: int) -> Floats:
        shape, delay = (self.patches.counts[target], self.patches.counts[source]), projection.delay
        if shape == (1, 1):
            return np.array(
                [[[*cells.count(projection) * cells.moments(projection), delay.mean, delay.sd]]]
            )
        edges, kinds = projection.edges(), self.patches.kinds
        pairs = kinds[target][edges.targets] * shape[1] + kinds[source][edges.sources]

        def sums(values: Floats | None) -> Floats:
            return np.bincount(pairs, values, shape[0] * shape[1]).reshape(shape).astype(float)

        table = np.zeros((*shape, 5))
        if projection.weight.varies:
            table[..., :3] = np.stack([sums(edges.weights.astype(float) ** n) for n in _ORDERS], -1)
        else:
            table[..., :3] = sums(None)[..., None] * projection.weight.mean**_ORDERS
        table[..., 3] = delay.mean
        if delay.varies:
            charges = np.maximum(table[..., 0], 1e-300)
            table[..., 3] = sums(edges.weights * edges.delays) / charges
            squares = sums(edges.weights * edges.delays**2) / charges
            table[..., 4] = np.sqrt(np.maximum(squares - table[..., 3] ** 2, 0))
        release = projection.release_probability.mean
        table[..., :3] *= release / np.bincount(kinds[target])[:, None, None]
        return table

    @cached_property
    def network(self) -> Network:
        """A spread of delays is two, with the same mean and sd where that is possible."""
        inputs = list(self.drives)
        for targets, sources, channel, table in self.couplings():
            for a, b in zip(*np.nonzero(table[..., 0]), strict=True):
                cumulants, (mean, sd) = table[a, b, :3], table[a, b, 3:]
                delays = {mean - min(sd, mean), mean + min(sd, mean)}
                inputs += [
                    Input(
                        target=targets.start + int(a),
                        source=sources.start + int(b),
                        conductance=channel,
                        cumulants=tuple(cumulants / len(delays)),
                        delay=float(delay),
                    )
                    for delay in sorted(delays)
                ]
        return Network(neurons=self.neurons, inputs=tuple(inputs))

    def of_neurons(self, values: Floats) -> list[Floats]:
        """By population, each neuron's value of its patch."""
        kinds = enumerate(self.patches.kinds)
        return [values[self.patches.part(number)][own] for number, own in kinds]

    def of_populations(self, values: Floats) -> Floats:
        """Means over the neurons, along the last axis."""
        means = [
            values[..., self.patches.part(n)] @ self.patches.shares(n)
            for n in range(len(self.cells))
        ]
        return np.stack(means, axis=-1)
