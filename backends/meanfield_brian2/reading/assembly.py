"""Puts the readings of all objects together into one NetworkModel."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from meanfield_brian2 import bundle
from meanfield_brian2.reading import connections, partition, populations, rules, sources
from meanfield_brian2.reading.drafts import Draft, Effect, Notes, Port, pick
from meanfield_brian2.reading.expressions import Unreadable, number
from meanfield_brian2.reading.neurons import Forcing, GroupReading
from meanfield_brian2.reading.pitfalls import pitfalls
from meanfield_brian2.reading.schedules import Course
from meanfield_brian2.reading.scope import Captured
from meanfield_brian2.reading.sums import Sums
from meanfield_brian2.reading.synapses import SynapseReading, precedes_threshold
from meanfield_bridge import InputError
from meanfield_bridge.model import (
    ConnectionRule,
    Drive,
    NetworkModel,
    PoissonDrive,
    Projection,
    Receptor,
    RuleKind,
    SpikeInput,
    Spread,
    Stimulus,
    WhiteNoise,
)

# Brian2 draws normal numbers once more spikes than this are expected in a step, and more gaps.
_MOST_BINOMIAL = 5


@dataclass(frozen=True, kw_only=True)
class _Bombardment:
    """A PoissonInput, with the course of its increments."""

    spec: bundle.Input
    port: Port
    increment: Course


class Assembly:
    def __init__(self, captured: Captured) -> None:
        self._captured, self._bundle = captured, captured.bundle
        self._notes = notes = Notes(captured.bundle)
        network = captured.network
        in_order = [network.groups[name] for name in self._bundle.origins if name in network.groups]
        self._groups = {
            spec.name: GroupReading(captured, spec, notes)
            for spec in in_order
            if isinstance(spec, bundle.Neurons)
            and "spike" in spec.events
            and captured.is_active(spec.name)
        }
        if not self._groups:
            raise InputError(
                "The network has no spiking neurons: no active NeuronGroup has a threshold."
            )
        self._time_step = min(map(network.time_step, self._groups))
        self._partitions = {spec.name: partition.Partition(spec.size) for spec in in_order}
        self._rates: dict[str, Course] = {}
        self._receptors: dict[str, dict[str, Draft[Receptor]]] = {}
        self._effects = self._read_effects()
        self._calls = {
            name: rules.read_calls(captured, spec) for name, spec in network.synapses.items()
        }
        self._inputs = list(self._read_inputs())
        self._divide()
        self._members = {name: each.members() for name, each in self._partitions.items()}
        self._names = {
            name: populations.part_names(captured, name, each)
            for name, each in self._members.items()
        }

    def model(self) -> NetworkModel:
        captured, notes = self._captured, self._notes
        connected = [part for effect in self._effects for part in self._connections(effect)]
        drives = [
            *(each for each in connected if not isinstance(each, Projection)),
            *(drive for each in self._inputs for drive in self._poisson_inputs(each)),
            *(drive for group in self._groups.values() for drive in self._forcings(group)),
        ]
        for each in self._bundle.foreign:
            reason = "only the script itself can run it"
            notes.leave(each.name, each.what, reason, timed=not each.only_watches)
        for name in (*self._groups, *self._rates):
            if captured.network.time_step(name) != self._time_step:
                notes.leave(
                    name,
                    f"dt = {captured.network.time_step(name)} s",
                    "other groups have a finer time step",
                )
        found = tuple(
            populations.population(group, name, neurons, self._receptors.get(name, {}).values())
            for group in self._groups.values()
            for name, neurons in zip(
                self._names[group.spec.name], self._members[group.spec.name], strict=True
            )
        )
        for name, group in self._groups.items():
            if not group.is_general:
                group.note_unsettled(max(p.slowest_time for p in found if p.group == name))
        model = NetworkModel(
            populations=found,
            projections=tuple(each for each in connected if isinstance(each, Projection)),
            drives=tuple(drives),
            unread=tuple(notes.unread),
            time_step=self._time_step,
            duration=captured.run.duration,
            start=captured.run.start,
            schedule=captured.network.schedule,
            stamps_at_start=True,
            legacy_refractoriness=bool(self._bundle.preferences.get("legacy.refractory_timing")),
        )
        return replace(model, warnings=(*self._bundle.warnings, *pitfalls(model, captured)))

    def _read_effects(self) -> list[Effect]:
        captured, network = self._captured, self._captured.network
        readings = {
            name: SynapseReading(captured, spec, self._groups, self._notes)
            for name in self._bundle.origins
            if (spec := network.synapses.get(name)) and captured.is_active(name)
            if {spec.source.group, spec.target.group} <= network.groups.keys()
        }
        effects = [effect for reading in readings.values() for effect in reading.effects()]
        effects += Sums(captured, readings, self._groups, self._notes).effects()
        return [
            each
            for each in effects
            if (each.plasticity or np.any(each.weight)) and self._has_source(each)
        ]

    def _has_source(self, effect: Effect) -> bool:
        spec = self._captured.network.groups[effect.source.group]
        if not self._captured.is_active(spec.name):
            return False
        if isinstance(spec, bundle.PoissonSource) and spec.name not in self._rates:
            try:
                self._rates[spec.name] = sources.poisson_rates(self._captured, spec, self._notes)
            except Unreadable:
                return False
        return True

    def _read_inputs(self) -> Iterator[_Bombardment]:
        network = self._captured.network
        for spec in filter(None, map(network.inputs.get, self._bundle.origins)):
            group = self._groups.get(spec.target.group)
            if (
                group is None
                or not self._captured.is_active(spec.name)
                or not spec.rate * spec.count
            ):
                continue
            text = spec.weight if isinstance(spec.weight, str) else repr(spec.weight.value)
            try:
                if (symbol := group.symbol(spec.variable)) in group.influential:
                    step = (
                        group.scope.parse(text, spec.target)
                        if isinstance(spec.weight, str)
                        else number(text)
                    )
                    increment = Course(group.scope, step.xreplace(group.schedule.values), text)
                    if increment.redrawn_every or spec.rate * self._time_step > 1:
                        raise Unreadable("its weight is random, or its rate is above 1/dt")
                    yield _Bombardment(spec=spec, port=group.port(symbol), increment=increment)
            except Unreadable as reason:
                self._notes.leave(spec.name, f"PoissonInput: {spec.variable} += {text}", reason)

    def _divide(self) -> None:
        run, partitions = self._captured.run, self._partitions
        for effect in self._effects:
            ends = partitions[effect.source.group], partitions[effect.target.group]
            connections.split_ends(effect, self._calls_of(effect), *ends)
            for array in effect.receptor.arrays():
                ends[1].split(partition.classes(array))
        for source in self._inputs:
            part = source.spec.target
            partitions[part.group].split_off(part)
            signature = source.increment.signature(run.start, run.duration) * source.port.gain
            partitions[part.group].split(partition.classes(signature[part.start : part.stop]), part)
        for name, rates in self._rates.items():
            partitions[name].split(partition.classes(rates.signature(run.start, run.duration)))
        for name, group in self._groups.items():
            arrays = list(group.neuron.arrays())
            for forcing in group.forcings:
                arrays += [
                    np.broadcast_to(forcing.amplitude, group.spec.size),
                    *forcing.port.receptor.arrays(),
                ]
                if forcing.course is not None:
                    arrays.append(forcing.course.signature(run.start, run.duration))
            for array in arrays:
                partitions[name].split(partition.classes(array))

    def _calls_of(self, effect: Effect) -> list[rules.Call]:
        return [] if effect.composed else self._calls[effect.synapses.name]

    def _use(self, target: str, receptor: Draft[Receptor]) -> dict[str, Any]:
        self._receptors.setdefault(target, {}).setdefault(receptor["name"], receptor)
        return {"target": target, "receptor": receptor["name"]}

    def _connections(self, effect: Effect) -> Iterator[Projection | Drive]:
        captured, origin, group = self._captured, effect.source.group, effect.target.group
        spec = captured.network.groups[origin]
        ends = self._partitions[origin], self._partitions[group]
        graphs = Counter(self._graph(each) for each in self._effects)
        for piece in connections.pieces(
            effect, self._calls_of(effect), *ends, external=origin not in self._groups
        ):
            source, neurons = self._names[origin][piece.source], self._members[origin][piece.source]
            course = self._rates[origin].of(neurons) if origin in self._rates else None
            if course is not None and not self._rates[origin].changes and course.at(0).maximum <= 0:
                continue
            fields = {
                **piece.fields,
                **self._use(self._names[group][piece.target], effect.receptor),
                "name": source,
                "shares_synapses": graphs[self._graph(effect)] > 1,
                "place": self._bundle.place(effect.synapses.name),
            }
            if isinstance(spec, bundle.SpikeSource):
                rate_course = sources.given_rate(captured, spec, neurons)
                yield SpikeInput(**fields, shared=piece.shared, rate_course=rate_course)
            elif course is not None:
                yield PoissonDrive(
                    **{**fields, "place": self._bundle.place(origin)},
                    shared=piece.shared,
                    overlap=piece.overlap,
                    rate=course.at(captured.run.start),
                    rate_course=course if self._rates[origin].changes else None,
                    redrawn_every=self._rates[origin].redrawn_every,
                    group=origin,
                    indices=neurons,
                    arrivals=sources.arrivals(
                        self._rates[origin], neurons, piece, self._members[group][piece.target].size
                    ),
                )
            else:
                fields["name"] = self._bundle.label(effect.synapses.name)
                yield Projection(**fields, source=source, edges=piece.edges)

    def _graph(self, effect: Effect) -> tuple[object, ...]:
        """Equal for effects that the same spikes cause in the same neurons."""
        if effect.composed:
            return (id(effect),)
        arrays, name = self._captured.run.arrays, effect.synapses.name
        ends = (arrays[f"{name}._synaptic_{side}"].digest for side in ("pre", "post"))
        return (effect.source.group, effect.target.group, *ends)

    def _within(self, part: bundle.Part) -> Iterator[tuple[str, np.ndarray]]:
        for name, neurons in zip(self._names[part.group], self._members[part.group], strict=True):
            if ((part.start <= neurons) & (neurons < part.stop)).any():
                yield name, neurons

    def _poisson_inputs(self, source: _Bombardment) -> Iterator[Drive]:
        spec, captured = source.spec, self._captured
        chance = spec.rate * captured.network.time_step(spec.name)
        for name, neurons in self._within(spec.target):
            course = source.increment.of(neurons, source.port.gain)
            weight = course.at(captured.run.start)
            if source.increment.changes or weight.mean_square:
                reached = (spec.target.start <= neurons) & (neurons < spec.target.stop)
                in_degree = Spread.of(spec.count * reached)
                yield PoissonDrive(
                    **self._use(name, source.port.receptor),
                    name=self._bundle.label(spec.name),
                    rate=Spread.of(spec.rate),
                    in_degree=in_degree,
                    weight=weight,
                    drawn_as_normal=min(chance, 1 - chance) * spec.count > _MOST_BINOMIAL,
                    weight_course=course if source.increment.changes else None,
                    rule=ConnectionRule(
                        kind=RuleKind.STRUCTURED if in_degree.varies else RuleKind.FIXED_IN_DEGREE,
                        text=f"N={spec.count:g}",
                        in_degree=in_degree.mean,
                    ),
                    before_threshold=precedes_threshold(captured, spec.name, spec.target.group),
                    place=self._bundle.place(spec.name),
                )

    def _forcings(self, group: GroupReading) -> Iterator[Drive]:
        whole = bundle.Part(group=group.spec.name, start=0, stop=group.spec.size, sliced=False)
        for name, neurons in self._within(whole):
            for forcing in group.forcings:
                yield from self._forcing(group, forcing, name, neurons)

    def _forcing(
        self, group: GroupReading, forcing: Forcing, name: str, neurons: np.ndarray
    ) -> Iterator[Drive]:
        fields = {"name": forcing.name, "place": self._bundle.place(group.spec.name, forcing.text)}
        if forcing.course is not None:
            course = forcing.course.of(neurons, forcing.port.gain)
            yield Stimulus(**fields, **self._use(name, forcing.port.receptor), course=course)
            return
        time_constant = group.neuron["time_constant"]
        sigma = pick(
            forcing.amplitude * np.sqrt(1.0 if time_constant is None else time_constant), neurons
        )
        if np.any(sigma):
            yield WhiteNoise(
                **fields,
                **self._use(name, forcing.port.receptor),
                sigma=Spread.of(sigma),
                shared=forcing.shared and neurons.size > 1,
                held_for=forcing.held_for,
            )
