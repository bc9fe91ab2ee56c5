"""The simulator `brian2`: C++ that is checked against the script, or else the script itself."""

import dataclasses
import tempfile
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from meanfield_brian2 import bundle
from meanfield_brian2.simulation import builds, plan
from meanfield_brian2.simulation.binary import run_binary
from meanfield_bridge import InputError
from meanfield_bridge.extension import (
    Capture,
    LiveNetwork,
    Outcome,
    Progress,
    Request,
    Simulation,
    execute_script,
    run_worker,
)
from meanfield_bridge.model import NetworkModel

_RUNTIME = "meanfield_brian2.simulation.runtime"
_NOT_REPEATABLE = (
    "The script does not build the same network twice, even with its seeds fixed. "
    "It may draw from a generator other than numpy's or Python's."
)

# Rough CPU seconds of stock C++, for planning only.
_PER_UPDATED_LINE = 2e-9
_PER_DRAW = 2e-8
_PER_EVENT = 8e-9
_PER_STEP = 5e-6
_RUNTIME_SLOWDOWN, _RUNTIME_PER_OBJECT_STEP = 4, 3e-5


class Brian2Simulator:
    sources = ("brian2",)

    def simulate(
        self, capture: Capture, model: NetworkModel, request: Request, progress: Progress
    ) -> Simulation:
        return _Attempt(capture, model, request, progress).simulate()

    def cost(self, capture: Capture, spikes_per_second: Mapping[str, float]) -> float:
        captured = bundle.Bundle.load(capture.directory)
        network, arrays = captured.analysed.network, captured.analysed.arrays
        cost = _PER_STEP / min(map(network.time_step, network.groups))
        spikes = dict(spikes_per_second)
        for name, group in network.groups.items():
            work = _update_cost(group) if isinstance(group, bundle.Neurons) else _PER_DRAW
            cost += group.size * work / network.time_step(name)
            if f"{name}.rates" in arrays and isinstance(group, bundle.PoissonSource):
                spikes[name] = float(arrays[f"{name}.rates"].load(capture.directory).sum())
        for name, source in network.inputs.items():
            cost += (source.target.stop - source.target.start) * _PER_DRAW / network.time_step(name)
        for name, synapses in network.synapses.items():
            count, origin = arrays[f"{name}._synaptic_pre"].shape[0], synapses.source.group
            size = network.groups[origin].size if origin in network.groups else 1
            cost += count * spikes.get(origin, 0.0) / size * _PER_EVENT * len(synapses.pathways)
            cost += count * _update_cost(synapses) / network.time_step(name)
        if captured.obstacles or builds.compiler() is None:
            overhead = _RUNTIME_PER_OBJECT_STEP * sum(
                1 / network.time_step(n) for n in network.slots
            )
            return _RUNTIME_SLOWDOWN * cost + overhead
        return cost


def _update_cost(spec: bundle.Dynamics) -> float:
    texts = [e.expression or "" for e in spec.equations if "event-driven" not in e.flags]
    costly = sum(text.count("xi") + text.count("exp") for text in texts)
    return _PER_UPDATED_LINE * sum(map(bool, texts)) + _PER_DRAW * costly


class _Attempt:
    def __init__(
        self, capture: Capture, model: NetworkModel, request: Request, progress: Progress
    ) -> None:
        self._capture, self._model, self._request = capture, model, request
        self._progress = progress
        self._bundle = bundle.Bundle.load(capture.directory)
        self._monitors = plan.plan_monitors(self._bundle.analysed.network, model, request)
        self._warnings: list[str] = []

    def simulate(self) -> Simulation:
        earlier = [None] * (len(self._bundle.calls) - 1)
        job = self._job([*earlier, self._request.duration])
        try:
            build = self._checked_build()
        except builds.NoBuild as reason:
            self._warnings.append(
                f"The script itself ran, in Brian2's slower runtime mode, because {reason}."
            )
            if not self._run_original(job, self._progress):
                self._warnings.append(
                    f"{_NOT_REPEATABLE} Theory and simulation had different ones."
                )
            return self._simulation(job, compiled=False, checks=("The script's own objects ran.",))
        run_binary(build, self._bundle, job, self._progress)
        checks = ("The rebuilt network's code objects equal the script's.", build.check)
        return self._simulation(job, compiled=True, checks=tuple(filter(None, checks)))

    def _job(self, durations: Sequence[float | None]) -> plan.Job:
        return plan.Job(
            directory=str(self._capture.directory),
            output=tempfile.mkdtemp(prefix="output-", dir=self._capture.directory),
            durations=tuple(durations),
            seed=self._request.seed,
            spike_limit=self._request.spike_limit,
            monitors=tuple(self._monitors),
        )

    def _run_original(self, job: plan.Job, progress: Progress) -> bool:
        """Run the user's own objects. Returns whether they are the ones that were captured."""
        origin = self._capture.origin
        if isinstance(origin, LiveNetwork):
            from meanfield_brian2.simulation.runtime import run_live

            run_live(origin, job, progress)
            return True
        watcher = (f"{_RUNTIME}:ScriptItself", {"job": job.model_dump()})
        directory = self._capture.directory
        (answer,) = execute_script(
            origin, [watcher], directory=directory, progress=progress
        ).answers
        if answer is None:
            raise InputError(f"{origin.path.name} did not reach the analysed run a second time.")
        return bool(answer["as_captured"])

    def _checked_build(self) -> builds.Build:
        if self._bundle.obstacles:
            raise builds.NoBuild("; and ".join(self._bundle.obstacles))
        threads = self._request.threads
        key = builds.build_key(self._bundle, self._monitors, threads)
        if build := builds.find(key):
            self._compare_code(build)
            return build
        durations = plan.checked_durations(self._bundle.runs)
        original = self._job(durations)
        with ThreadPoolExecutor(1) as pool:
            compiling = pool.submit(
                builds.compile_network,
                self._capture.directory,
                self._monitors,
                threads,
                self._progress,
            )
            repeatable = self._run_original(original, _unwatched)
            build = compiling.result()
        self._compare_code(build)
        if not repeatable:
            self._warnings.append(f"{_NOT_REPEATABLE} So --seed does not fix its numbers.")
            return build
        self._progress("Checking the C++ against the script", None)
        build = dataclasses.replace(build, check=self._compare_steps(build, original))
        builds.keep(key, build)
        return build

    def _compare_code(self, build: builds.Build) -> None:
        for run, rebuilt in zip(self._bundle.runs, build.fingerprints, strict=True):
            if list(run.code.items()) != list(rebuilt.items()):
                differing = sorted({name for name, _ in run.code.items() ^ rebuilt.items()})
                where = ", ".join(differing) or "their order"
                raise builds.NoBuild(f"the rebuilt code objects differ from its own, in {where}")

    def _compare_steps(self, build: builds.Build, original: plan.Job) -> str:
        steps = f"over the first {plan.CHECKED_STEPS} steps"
        job = self._job(original.durations)
        run_binary(build, self._bundle, job, _unwatched)
        differing = self._first_difference(original, job)
        if differing is None:
            return f"The C++ gave the script's own state {steps}."
        if build.draws_differ:
            job = self._job(original.durations)
            arguments = {"job": job.model_dump()}
            run_worker(f"{_RUNTIME}:run_rebuilt", arguments, directory=self._capture.directory)
            differing = self._first_difference(original, job)
        if differing is None:
            return (
                f"The rebuilt network gave the script's own state {steps}, both in runtime mode: "
                "its C++ uses random numbers in another order."
            )
        raise builds.NoBuild(f"the rebuilt network departed from its own in {differing}, {steps}")

    def _first_difference(self, one: plan.Job, other: plan.Job) -> str | None:
        run = self._bundle.analysed
        for key in run.written:
            ours, theirs = (plan.final_state(Path(job.output), key) for job in (one, other))
            tolerance = 1e-3 if run.arrays[key].dtype == "float32" else 1e-6
            size = np.abs(ours[np.isfinite(ours)]).max(initial=0.0)
            if key.endswith(".lastspike"):
                tolerance, size = 1e-9, 1.0
            if ours.shape != theirs.shape:
                return key
            finite = np.isfinite(ours) & np.isfinite(theirs)
            if (np.isfinite(ours) != np.isfinite(theirs)).any() or not np.allclose(
                ours[finite], theirs[finite], rtol=tolerance, atol=tolerance * size
            ):
                return key
        return None

    def _simulation(self, job: plan.Job, *, compiled: bool, checks: tuple[str, ...]) -> Simulation:
        folder, run, model = Path(job.output), self._bundle.analysed, self._model
        stop, run_seconds = map(float, np.fromfile(folder / "summary"))
        recording = plan.read_recording(folder, self._monitors, model, run.start, stop)
        diverged = tuple(
            f"{self._bundle.label(key.partition('.')[0])}.{key.partition('.')[2]}"
            for key in run.written
            if _diverged(
                plan.final_state(folder, key), run.arrays[key].load(self._capture.directory)
            )
        )
        outcome = Outcome.DIVERGED if diverged else Outcome.COMPLETE
        if not diverged and recording.duration < self._request.duration - model.time_step / 2:
            spikes = sum(population.times.size for population in recording.populations)
            outcome = Outcome.SPIKE_LIMIT if spikes > job.spike_limit else Outcome.STOPPED
        return Simulation(
            recording=recording,
            compiled=compiled,
            run_seconds=run_seconds,
            outcome=outcome,
            diverged=diverged,
            checks=checks,
            warnings=tuple(self._warnings),
        )


def _diverged(final: np.ndarray, initial: np.ndarray) -> bool:
    """An infinity that the script put there itself, as a marker, is no divergence."""
    return bool(np.isnan(final).any() or (np.isinf(final).any() and np.isfinite(initial).all()))


def _unwatched(stage: str, fraction: float | None) -> None:
    """The progress of the short runs that check a build."""
