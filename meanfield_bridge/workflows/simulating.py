"""Chooses simulators and the length of the run, and runs every trial."""

import contextlib
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from meanfield_bridge.errors import InputError, suggestion
from meanfield_bridge.extension import Backend, Outcome, Progress, Request, Simulation, Simulator
from meanfield_bridge.extension.discovery import Plugin
from meanfield_bridge.model import NetworkModel
from meanfield_bridge.model.epochs import default_transient
from meanfield_bridge.script.seeds import derived_seed
from meanfield_bridge.workflows.capturing import Realisation
from meanfield_bridge.workflows.settings import Settings

DEFAULT_SIMULATOR = "brian2"
LONGEST_EXTENSION = 10.0
_INTERVALS_PER_NEURON = 40
_SPIKES_PER_POPULATION = 5000
_SILENT_NEURON_SECONDS = 100
_SHORTEST_RECORD = 1.0
_SAMPLING_INTERVAL, _FULLY_SAMPLED = 0.001, 100.0  # A longer run gets no more samples.
_NOISE = 3


@dataclass(frozen=True, kw_only=True)
class Trial:
    """Numbers count from 1."""

    simulator: str
    realisation: int
    number: int
    seed: int
    simulation: Simulation


def check_simulator_names(names: Sequence[str], backends: Sequence[Plugin[Backend]]) -> None:
    known = {name for each in backends if each.loaded for name in each.loaded.simulators}
    errors = {each.name: each.error for each in backends if each.error}
    for name in names:
        if name not in known:
            why = (
                f"It failed to load: {errors[name]}" if name in errors else suggestion(name, known)
            )
            raise InputError(f"--simulator {name}: no such simulator is installed. {why}")


def choose_simulators(
    names: Sequence[str], backends: Sequence[Plugin[Backend]], source: str
) -> dict[str, Simulator]:
    able = {
        name: simulator
        for each in backends
        for name, simulator in (each.loaded.simulators if each.loaded else {}).items()
        if source in simulator.sources
    }
    chosen = names or [DEFAULT_SIMULATOR if DEFAULT_SIMULATOR in able or not able else min(able)]
    for name in chosen:
        if name not in able:
            raise InputError(
                f"The simulator {name} cannot run a {source} script. {suggestion('', able)}"
            )
    return {name: able[name] for name in chosen}


def of_recording(
    names: Sequence[str], backends: Sequence[Plugin[Backend]], source: str, from_nest: bool
) -> Simulator:
    """The simulator whose conventions within a step the theory of a recording follows."""
    if len(names) > 1:
        raise InputError("A --recording is of one --simulator.")
    if from_nest and not names:
        with contextlib.suppress(InputError):
            return choose_simulators(["nest"], backends, source)["nest"]
    return next(iter(choose_simulators(names, backends, source).values()))


def as_simulated(simulator: Simulator, model: NetworkModel) -> NetworkModel:
    """The model under this simulator's conventions within a step."""
    adapt = getattr(simulator, "as_simulated", None)
    return model if adapt is None else adapt(model)


def run_trials(
    realisations: Sequence[Realisation],
    simulators: dict[str, Simulator],
    settings: Settings,
    budget: float,
    progress: Progress,
    *,
    means: bool,
) -> tuple[list[Trial], float]:
    """Every trial of every realisation on every simulator, and their common duration.

    With `means`, each first trial records those.
    """
    planned = [
        (name, number, trial)
        for name in simulators
        for number in range(1, len(realisations) + 1)
        for trial in range(1, settings.trials + 1)
    ]

    def run(position: int, duration: float, label: str = "") -> Trial:
        name, number, trial = planned[position]
        capture, model = realisations[number - 1].capture, realisations[number - 1].model
        request = Request(
            duration=duration,
            seed=derived_seed(capture.seed, _NOISE, trial),
            threads=settings.threads,
            sampling_interval=_SAMPLING_INTERVAL * math.ceil(duration / _FULLY_SAMPLED),
            means=means and trial == 1,
        )
        label += f" ({position + 1} of {len(planned)})" if len(planned) > 1 else ""
        simulation = simulators[name].simulate(
            capture, model, request, lambda stage, fraction: progress(stage + label, fraction)
        )
        return Trial(
            simulator=name,
            realisation=number,
            number=trial,
            seed=capture.seed,
            simulation=simulation,
        )

    model = realisations[0].model
    duration = settings.duration or model.duration
    may_extend = settings.duration is None and not settings.epochs and model.stationary
    first = run(0, duration)
    if may_extend and first.simulation.outcome is Outcome.COMPLETE:
        spikes = _spikes_per_second(first.simulation, model)
        capture = realisations[0].capture
        cost = sum(simulators[name].cost(capture, spikes) for name, _, _ in planned)
        allowed = min(budget / cost, Request.spike_limit / 2 / max(sum(spikes.values()), 1))
        longer = min(_needed(first.simulation, settings.transient), math.floor(2 * allowed) / 2)
        if longer >= 1.25 * duration:
            duration = longer
            first = run(0, duration, f", extended to {duration:g} s")
    return [first, *(run(position, duration) for position in range(1, len(planned)))], duration


def _spikes_per_second(pilot: Simulation, model: NetworkModel) -> dict[str, float]:
    spikes: Counter[str] = Counter()
    for population in model.populations:
        spikes[population.group] += pilot.recording.population(population.name).times.size
    return {group: count / pilot.recording.duration for group, count in spikes.items()}


def _needed(pilot: Simulation, transient: float | None) -> float:
    """The duration, in half seconds, that gives each population enough spikes."""
    recording, needs = pilot.recording, []
    lost = default_transient(recording.duration) if transient is None else transient
    for population in recording.populations:
        count = int((population.times >= recording.start + lost).sum())
        if not count:
            needs.append(_SILENT_NEURON_SECONDS / population.size)
        else:
            wanted = max(_INTERVALS_PER_NEURON * population.size, _SPIKES_PER_POPULATION)
            needs.append(max(wanted / count * (recording.duration - lost), _SHORTEST_RECORD))
    analysed = max(needs)
    total = analysed + (min(analysed / 4, 0.5) if transient is None else transient)
    return min(math.ceil(2 * total) / 2, LONGEST_EXTENSION)


def outcome_warning(trial: Trial) -> str | None:
    simulation = trial.simulation
    end = f"{simulation.recording.stop:.4g} s"
    return {
        Outcome.DIVERGED: (
            f"The simulation diverged: {', '.join(simulation.diverged)} turned NaN or infinite, so "
            "nothing was measured. Look for a division by zero, an unstable equation, or a time "
            "step too coarse for the method."
        ),
        Outcome.SPIKE_LIMIT: (
            f"The run was stopped at {end}, when it had passed the limit of "
            f"{Request.spike_limit:,} spikes, so nothing was measured."
        ),
        Outcome.STOPPED: f"The script stopped the run at {end}.",
    }.get(simulation.outcome)
