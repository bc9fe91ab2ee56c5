"""Runs a network in Brian2's runtime mode, and leaves the same files as the C++ would."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import brian2
import numpy as np

from meanfield_brian2 import bundle, internals, objects
from meanfield_brian2.capture.hooks import PLAIN_RUN, Interceptor, NoiseStream
from meanfield_brian2.capture.live import numpy_target
from meanfield_brian2.simulation.plan import Job, Monitor, changed_arrays, save_output
from meanfield_brian2.simulation.rebuild import Rebuilt, make_monitors
from meanfield_bridge.extension import Host, LiveNetwork, Progress


class ScriptItself(Interceptor):
    """The watcher that lets the script's own objects run."""

    def __init__(self, host: Host, job: Mapping[str, Any]) -> None:
        self._job = Job(**job)
        super().__init__(host, Path(self._job.directory))
        self._bundle = bundle.Bundle.load(Path(self._job.directory))
        self._durations = dict(zip(self._bundle.calls, self._job.durations, strict=True))
        self._earlier_noise, self._noise = NoiseStream(0), NoiseStream(self._job.seed)
        self._answer: dict[str, bool] | None = None

    def on_run(self, network: Any, duration: Any, namespace: Mapping[str, Any], call: int) -> None:
        if call < self._bundle.executed:
            self._earlier_noise.run(lambda: self.execute(network, duration, namespace))
            return
        if call not in self._durations:
            internals.prepare_run(network, duration, namespace)
            internals.skip_run(network, duration)
            return
        for key, array in self._bundle.run_args.items() if call == self._bundle.calls[0] else ():
            values = array.load(Path(self._job.directory))
            objects.arrays(network.sorted_objects)[key].set_value(values)
        if (length := self._durations[call]) is not None:
            duration = length * brian2.second
        if call != self._bundle.analysed.call:
            self._noise.run(lambda: self.execute(network, duration, namespace))
            return
        same = _is_as_captured(network, self._bundle, Path(self._job.directory))
        job, progress = self._job, self.host.progress
        self._noise.run(lambda: _record(network, namespace, job, self._bundle, progress))
        self._answer = {"as_captured": same}
        self.host.stop()

    def finish(self) -> dict[str, bool] | None:
        return self._answer


def run_live(live: LiveNetwork, job: Job, progress: Progress) -> None:
    """Run the caller's Network, and put it back as it was."""
    network, name = live.network, "meanfield_bridge"
    captured = bundle.Bundle.load(Path(job.directory))
    network.store(name)
    try:
        with numpy_target(Path(job.directory)):
            NoiseStream(job.seed).run(
                lambda: _record(network, live.namespace, job, captured, progress)
            )
    finally:
        network.restore(name)
        internals.forget_stored(network, name)


def run_rebuilt(job: Mapping[str, Any]) -> None:
    """Run the rebuilt network with the same target as the script's own. Runs in a worker."""
    work = Job(**job)
    directory = Path(work.directory)
    captured = bundle.Bundle.load(directory)
    brian2.prefs.codegen.target = "numpy"
    rebuilt = Rebuilt(captured.runs[0].network, captured.preferences, directory)

    def replay() -> None:
        for number, run in enumerate(captured.runs):
            rebuilt.configure(run.network)
            for key in changed_arrays(captured.runs, number):
                variable, values = rebuilt.arrays[key], run.arrays[key].load(directory)
                if variable.dynamic:
                    variable.resize(values.size)
                variable.get_value()[:] = values
            for write in run.writes:
                array = rebuilt.arrays[write.key].get_value()
                array[write.indices.load(directory)] = write.values.load(directory)
            if run is captured.analysed:
                _record(rebuilt.network, {}, work, captured, lambda stage, fraction: None)
            else:
                PLAIN_RUN(rebuilt.network, work.durations[number] * brian2.second, namespace={})

    NoiseStream(work.seed).run(replay)


def _is_as_captured(network: Any, captured: bundle.Bundle, directory: Path) -> bool:
    """Whether this execution drew the same graph and parameters as the captured one."""
    run = captured.analysed
    live = objects.arrays(network.sorted_objects)
    # A callback in an earlier run may have changed anything but the graph.
    only_graph = bool(captured.foreign) and len(captured.calls) > 1
    return all(
        key in live and np.array_equal(live[key].get_value(), array.load(directory), equal_nan=True)
        for key, array in run.arrays.items()
        if key not in run.evolved and (not only_graph or "._synaptic_" in key)
    )


def _record(
    network: Any,
    namespace: Mapping[str, Any],
    job: Job,
    captured: bundle.Bundle,
    progress: Progress,
) -> None:
    """Do the analysed run, with our monitors in place of the script's."""
    live = list(network.sorted_objects)
    recorders = make_monitors({each.name: each for each in live}, job.monitors)
    start, duration = float(network.t_), job.durations[-1] or captured.analysed.duration
    reported = [0.0]

    def watch() -> None:
        if (fraction := (network.t_ - start) / duration) >= reported[0] + 0.01:
            reported[0] = fraction
            progress("Simulating in runtime mode", fraction)
        if sum(spikes.num_spikes for spikes, _ in recorders.values()) > job.spike_limit:
            network.stop()

    ours = {each for pair in recorders.values() for each in pair if each is not None}
    step = job.monitors[0].interval * brian2.second
    ours.add(brian2.NetworkOperation(watch, dt=step, when="end", name="meanfield_watch"))
    named, sums = {each.name: each for each in live}, {e.group: list[Any]() for e in job.monitors}
    for monitor, spans in zip(job.monitors, job.spans, strict=True):
        ours.update(_summing(monitor, spans, named, sums[monitor.group]) if spans else ())
    # The script's monitors would only cost memory, unless a callback reads them.
    idle = [] if captured.foreign else [o for o in live if isinstance(o, objects.MONITORS)]
    active = [each.active for each in idle]
    for each in idle:
        each.active = False
    network.objects |= ours
    began = time.process_time()
    try:
        PLAIN_RUN(network, duration * brian2.second, namespace=namespace)
    finally:
        network.objects -= ours
        for each, was in zip(idle, active, strict=True):
            each.active = was
    folder = Path(job.output)
    # After `stop()`, Brian2 leaves a view of the clock's time here.
    network.t_ = np.asarray(network.t_).item()
    save_output(folder, "summary", [network.t_, time.process_time() - began], np.float64)
    for group, found in sums.items():
        save_output(folder, f"sums.{group}", found, np.float64)
    _save(folder, recorders, objects.arrays(live), captured.analysed.written)


def _summing(
    monitor: Monitor, spans: Sequence[int], named: Mapping[str, Any], found: list[Any]
) -> Iterator[Any]:
    """Operations that add to `found`. Their names put them right around the group's update."""
    group, updater = named[monitor.group], named[monitor.updater]
    owners = np.zeros(len(group), int)
    for number, start, stop in np.reshape(spans, (-1, 3)):
        owners[start:stop] = number

    def taking(variables: Sequence[str]) -> Callable[[], None]:
        arrays = [group.variables[name] for name in variables]
        return lambda: found.extend(np.bincount(owners, each.get_value()) for each in arrays)

    for first, name in enumerate((updater.name[:-1], f"{updater.name}_")):
        slot = {"clock": updater.clock, "when": updater.when, "order": updater.order}
        yield brian2.NetworkOperation(taking(monitor.summed[first:]), name=name, **slot)


def _save(
    folder: Path,
    recorders: Mapping[str, tuple[Any, Any]],
    variables: Mapping[str, Any],
    written: Sequence[str],
) -> None:
    for group, (spikes, potentials) in recorders.items():
        save_output(folder, f"neurons.{group}", spikes.variables["i"].get_value(), np.int32)
        save_output(folder, f"times.{group}", spikes.variables["t"].get_value(), np.float64)
        if potentials is not None:
            times = potentials.variables["t"].get_value()
            (table,) = potentials.recorded_variables.values()
            save_output(folder, f"sample_times.{group}", times, np.float64)
            save_output(folder, f"potentials.{group}", table.get_value(), np.float64)
    for key in written:
        save_output(folder, f"state.{key}", variables[key].get_value(), np.float64)
