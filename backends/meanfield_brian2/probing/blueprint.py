"""A probe's network, as a bundle's: copies of each population, and sources for each channel."""

from collections.abc import Callable, Iterator, Mapping
from functools import cache, partial

import numpy as np

from meanfield_brian2 import bundle
from meanfield_brian2.probing import rewriting
from meanfield_brian2.probing.additions import Addition, NotAdditive, additions
from meanfield_brian2.probing.channels import POSITIONS, Channel, channels, used_names
from meanfield_brian2.reading.schedules import operations
from meanfield_brian2.reading.scope import Captured
from meanfield_brian2.simulation.plan import Monitor
from meanfield_bridge.arrays import Integers
from meanfield_bridge.extension import Decline, ProbeDesign
from meanfield_bridge.model import NetworkModel, Population

_MOST_SYNAPSES = 100_000_000
_FASTEST = 1500.0  # Hz. Lumped sources have room for this rate.


class Emitter(bundle.Data):
    """The input of the channel numbered `channel`, which makes the event `output` of `group`.

    If it stands for a `pathway` that only adds, `output` is the variable in which it sums that
    pathway's `weights` for the `operation`.
    """

    channel: int
    group: str
    output: str
    slots: int
    fires_once: bool
    pathway: str = ""
    operation: str = ""
    weights: str | None = None


class Drawing(bundle.Data):
    """All that decides a probe's code."""

    network: bundle.Network
    preferences: dict[str, bool | str]
    emitters: tuple[Emitter, ...]
    monitors: tuple[Monitor, ...]


class Blueprint:
    """Raises Decline if the neurons cannot be taken out of their network."""

    def __init__(self, captured: Captured, model: NetworkModel, design: ProbeDesign) -> None:
        if captured.bundle.obstacles:
            raise Decline(f"it has no probe, because {'; and '.join(captured.bundle.obstacles)}")
        for singularity in captured.bundle.singularities:
            raise Decline(f"it has no probe. {singularity.cause}")
        self._captured, self._model, self._design = captured, model, design
        self._ranks = {name: rank for rank, name in enumerate(captured.run.code)}
        self.channels = list(channels(captured, model))
        if design.copies * sum(each.slots for each in self.channels) > _MOST_SYNAPSES:
            raise Decline(f"a probe would need over {_MOST_SYNAPSES:,} synapses")
        empty: dict[str, object] = {name: {} for name in bundle.Network.model_fields}
        kept = {"clocks": captured.network.clocks, "schedule": captured.network.schedule}
        self._network = bundle.Network.model_validate({**empty, **kept})
        self.groups = {
            each.name: self._add_copies(f"p{number}_", each)
            for number, each in enumerate(model.populations)
        }
        self.drawing = Drawing(
            emitters=tuple(e for n in range(len(self.channels)) for e in self._emitters(n)),
            network=self._network,
            preferences=captured.bundle.preferences,
            monitors=tuple(map(self._monitor, model.populations)),
        )

    def arrays(
        self, originals: Mapping[str, Integers], *, only_state: bool, average: bool
    ) -> Iterator[tuple[str, np.ndarray]]:
        """The arrays of the copies of these neurons; or only those that a run changes.

        With `average`, each real parameter has its mean over the population.
        """
        for number, population in enumerate(self._model.populations):
            neurons = population.indices[originals[population.name]]
            for key, values in self._copied(
                population.group, f"p{number}_", neurons.view, only_state
            ):
                spread = population.properties.get(key.partition(".")[2])
                if average and spread is not None and values.dtype.kind == "f":
                    values = np.full(values.shape, spread.mean())
                yield key, values
            yield f"{self.groups[population.name]}.meanfield_i", neurons
        for number in (each.channel for each in self.drawing.emitters if not each.pathway):
            channel = self.channels[number]
            yield from self._of_channel(
                f"c{number}_", channel, originals[channel.target.name], only_state
            )

    def _copied(
        self, owner: str, prefix: str, chosen: Callable[[], Integers], only_state: bool
    ) -> Iterator[tuple[str, np.ndarray]]:
        captured = self._captured
        pathways = [each.name for each in getattr(captured.spec(owner), "pathways", ())]
        for key in captured.run.arrays:
            name, variable = key.split(".")
            state = key in captured.run.written or variable in ("lastspike", "not_refractory")
            if name in (owner, *pathways) and (state or not only_state):
                values = captured.array(key)
                if variable != "N" and not variable.startswith(("_synaptic", "N_")):
                    each_its_own = values.size == captured.size(owner) and not self._is_shared(key)
                    yield prefix + key, values[chosen()] if each_its_own else values

    def _is_shared(self, key: str) -> bool:
        owner, name = key.split(".")
        network = self._captured.network
        if owner not in (*network.groups, *network.synapses):
            pathways = (p for each in network.synapses.values() for p in each.pathways)
            return any(each.name == owner and each.scalar_delay for each in pathways)
        return "shared" in getattr(self._captured.equations(owner).get(name), "flags", ())

    def _of_channel(
        self, prefix: str, channel: Channel, originals: Integers, only_state: bool
    ) -> Iterator[tuple[str, np.ndarray]]:
        chosen = cache(partial(channel.incoming, originals))
        count = originals.size * channel.slots
        for key, values in (
            self._copied(channel.group, prefix, lambda: channel.ends("pre")[chosen()], only_state)
            if channel.memory
            else ()
        ):
            if key.partition(".")[2] in (each.name for each in channel.memory):
                yield key, values
        for spec in channel.synapses:
            yield from self._copied(spec.name, prefix, chosen, only_state)
            if only_state:
                continue
            name, numbers = prefix + spec.name, np.arange(count, dtype=np.int32)
            yield f"{name}.N", np.array([count], np.int32)
            yield f"{name}._synaptic_pre", numbers
            yield f"{name}._synaptic_post", numbers // channel.slots
            for position in used_names(self._captured, spec) & set(POSITIONS):
                side = "pre" if position in ("i", "i_pre", "N_outgoing") else "post"
                ends = channel.ends(side)[chosen()]
                if position.startswith("N"):
                    values = self._captured.array(f"{spec.name}.{position}")[ends]
                else:
                    values = ends - (spec.source if side == "pre" else spec.target).start
                yield f"{name}.meanfield_{position}_", values.astype(np.int32)

    def _place(self, prefix: str, owner: str) -> None:
        """Gives the copy of an object, and of its parts, their places in the schedule."""
        network = self._captured.network
        for name, slot in network.slots.items():
            if name == owner or name.startswith(f"{owner}_"):
                order = {"order": self._ranks.get(name, slot.order)}
                self._network.slots.setdefault(prefix + name, slot.model_copy(update=order))
        if owner in network.groups or owner in network.synapses:
            time = self._model.start + self._model.time_step / 2
            self._network.namespaces[prefix + owner] = {
                **network.namespaces.get(owner, {}),
                rewriting.FROZEN_TIME: bundle.Constant(value=time, dimensions=rewriting.SECONDS),
            }

    def _rewritten(self, spec: bundle.Neurons, part: bundle.Part | None, text: str) -> str:
        captured = self._captured
        start, stop = (part.start, part.stop) if part else (0, spec.size)
        text = rewriting.renamed(text, {"i": f"(meanfield_i - {start})", "N": str(stop - start)})
        if self._design.follows_time or "t" not in rewriting.names_in(text):
            return text
        namespace = captured.network.namespaces.get(spec.name, {})
        timed = [name for name, each in namespace.items() if isinstance(each, bundle.Timed)]
        memories = [
            each.name
            for each in spec.equations
            if each.dimensions == rewriting.SECONDS
            and f"{spec.name}.{each.name}" in captured.run.written
        ]
        return rewriting.frozen(text, timed, memories)

    def _covers(self, part: bundle.Part, population: Population, name: str) -> bool:
        if part.group != population.group or not self._captured.is_active(name):
            return False
        inside = (part.start <= population.indices) & (population.indices < part.stop)
        if inside.any() and not inside.all():
            label = self._captured.bundle.label(name)
            raise Decline(f"{label} acts on only some neurons of {population.name}")
        return bool(inside.all())

    def _add_copies(self, prefix: str, population: Population) -> str:
        captured, network = self._captured, self._network
        spec, name = captured.spec(population.group), prefix + population.group
        assert isinstance(spec, bundle.Neurons)
        if spec.links:
            raise Decline(f"{population.name} is linked to other objects by {min(spec.links)}")
        whole = bundle.Part(group=name, start=0, stop=self._design.copies, sliced=False)
        own = partial(self._rewritten, spec, None)
        self._place(prefix, spec.name)
        for each in captured.network.inputs.values():
            if self._covers(each.target, population, each.name):
                weight = each.weight
                weight = (
                    self._rewritten(spec, each.target, weight)
                    if isinstance(weight, str)
                    else weight
                )
                changes = {"name": prefix + each.name, "target": whole, "weight": weight}
                self._add_input(
                    each.model_copy(update=changes), captured.network.time_step(each.name)
                )
                self._place(prefix, each.name)
        for operation in captured.network.operations.values():
            part = operation.owner
            if isinstance(part, bundle.Part) and self._covers(part, population, operation.name):
                code = self._rewritten(spec, part, operation.code)
                copy = bundle.Operation(name=prefix + operation.name, owner=whole, code=code)
                network.operations[copy.name] = copy
                self._place(prefix, operation.name)
        equations = rewriting.with_expressions(spec.equations, own)
        network.groups[name] = spec.model_copy(
            update={
                "name": name,
                "size": self._design.copies,
                "equations": (*equations, rewriting.integer_constant("meanfield_i")),
                "events": {event: own(text) for event, text in spec.events.items()},
                "event_codes": {event: own(code) for event, code in spec.event_codes.items()},
                "refractory": own(spec.refractory)
                if isinstance(spec.refractory, str)
                else spec.refractory,
            }
        )
        return name

    def _add_input(self, source: bundle.Input, step: float) -> None:
        """In a Gaussian probe, noise takes the place of a PoissonInput's binomial counts."""
        network = self._network
        if not self._design.gaussian:
            network.inputs[source.name] = source
            return
        weight, chance = source.weight, min(source.rate * step, 1.0)
        mean = source.count * chance
        constants = {
            f"{source.name}_{name}": bundle.Constant(value=value, dimensions=rewriting.NO_UNIT)
            for name, value in (("mean", mean), ("sd", (mean * (1 - chance)) ** 0.5))
        }
        if not isinstance(weight, str):
            constants[f"{source.name}_weight"], weight = weight, f"{source.name}_weight"
        network.namespaces[source.target.group] |= constants
        code = f"{source.variable} += ({weight}) * ({source.name}_mean + {source.name}_sd*randn())"
        operation = bundle.Operation(name=source.name, owner=source.target, code=code)
        network.operations[source.name] = operation

    def _emitters(self, number: int) -> list[Emitter]:
        channel, gaussian = self.channels[number], self._design.gaussian
        try:
            found = list(additions(channel, f"c{number}_", exact=not gaussian))
        except NotAdditive as reason:
            if gaussian:
                label = self._captured.bundle.label(channel.synapses[0].name)
                raise Decline(
                    f"noise cannot stand for the spikes of {label}, whose synapses {reason}"
                ) from None
            return [self._add_channel(number, channel)]
        active = (each for each in found if self._captured.is_active(each.pathway))
        return [self._add_sum(number, channel, each) for each in active]

    def _add_sum(self, number: int, channel: Channel, addition: Addition) -> Emitter:
        network, group = self._network, self.groups[channel.target.name]
        spec, name = network.groups[group], f"c{number}_{addition.pathway}"
        assert isinstance(spec, bundle.Neurons)
        equations = (*spec.equations, addition.amount)
        network.groups[group] = spec.model_copy(update={"equations": equations})
        network.namespaces[group] |= addition.namespace
        whole = bundle.Part(group=group, start=0, stop=spec.size, sliced=False)
        network.operations[name] = bundle.Operation(name=name, owner=whole, code=addition.code)
        self._place(f"c{number}_", addition.pathway)
        return Emitter(
            channel=number,
            group=group,
            output=addition.amount.name,
            slots=channel.slots,
            fires_once=channel.fires_once,
            pathway=addition.pathway,
            operation=name,
            weights=addition.weights,
        )

    def _add_channel(self, number: int, channel: Channel) -> Emitter:
        prefix, captured, copies = f"c{number}_", self._captured, self._design.copies
        source, count = captured.spec(channel.group), copies * channel.slots
        name, step = prefix + source.name, captured.network.time_step(source.name)
        fastest = max(_FASTEST, 4 * channel.drive.rate.maximum if channel.drive else 0)
        busiest = 1 if channel.fires_once else 16 + int(channel.degrees.max() * fastest * step)
        self._network.groups[name] = bundle.Neurons(
            name=name,
            size=count if channel.memory else max(count, copies * busiest),
            equations=channel.memory,
            method=getattr(source, "method", "") if channel.memory else "",
            events={channel.event: "False"},
            event_codes={channel.event: channel.resets} if channel.resets else {},
            refractory=None,
        )
        self._place(prefix, source.name)
        # A PoissonGroup calls its thresholder otherwise.
        slots = self._network.slots
        if f"{name}_thresholder" in slots:
            slots[f"{name}_spike_thresholder"] = slots[f"{name}_thresholder"]
        ends = {
            "source": bundle.Part(group=name, start=0, stop=count, sliced=not channel.memory),
            "target": bundle.Part(
                group=self.groups[channel.target.name], start=0, stop=copies, sliced=False
            ),
        }
        for spec in channel.synapses:
            self._add_synapses(prefix, spec, channel.event, ends)
        return Emitter(
            channel=number,
            group=name,
            output=channel.event,
            slots=channel.slots,
            fires_once=channel.fires_once or bool(channel.memory),
        )

    def _add_synapses(
        self, prefix: str, spec: bundle.Synapses, event: str, ends: dict[str, bundle.Part]
    ) -> None:
        captured, name = self._captured, prefix + spec.name
        if spec.links:
            raise Decline(f"{captured.bundle.label(spec.name)} is linked to other objects")
        positions = sorted(used_names(captured, spec) & set(POSITIONS))
        new = {each: f"meanfield_{each}_" for each in positions}
        new["N"] = str(captured.size(spec.name))
        new["N_pre"] = str(spec.source.stop - spec.source.start)
        new["N_post"] = str(spec.target.stop - spec.target.start)
        own = partial(rewriting.renamed, new=new)
        pathways = tuple(
            each.model_copy(update={"name": prefix + each.name, "code": own(each.code)})
            for each in spec.pathways
            if each.side == "post" or each.event == event
        )
        equations = rewriting.with_expressions(spec.equations, own)
        equations += tuple(rewriting.integer_constant(new[each]) for each in positions)
        changes = {"name": name, "equations": equations, "pathways": pathways, **ends}
        self._network.synapses[name] = spec.model_copy(update=changes)
        self._place(prefix, spec.name)
        for each in operations(captured, spec.name):
            copy = bundle.Operation(name=prefix + each.name, owner=name, code=own(each.code))
            self._network.operations[copy.name] = copy
            self._place(prefix, each.name)

    def _monitor(self, population: Population) -> Monitor:
        design, step = self._design, self._captured.network.time_step(population.group)
        return Monitor(
            group=self.groups[population.name],
            potential=population.potential if design.sampled else None,
            sampled=tuple(range(design.sampled)),
            interval=step * max(1, round(design.sampling_interval / step)),
        )
