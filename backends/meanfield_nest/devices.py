"""Spike sources and current sources as NEST's generators.

What a generator gives takes a step to arrive, so each is set early by as much. It cannot start
before time 0: a current that is on from the start is made part of the cell, and other input is
missing from the first step or two.
"""

from typing import Any

import nest
import numpy as np

from meanfield_bridge.arrays import Floats, Integers
from meanfield_pynn import Cells, GivenSpikes, PoissonSources

_LAST_STEP = 2**39


def node_numbers(nodes: Any) -> Integers:
    return np.array(nodes.tolist(), np.int64)


def connect_pairs(sources: Integers, targets: Integers, model: str, /, **values: Any) -> None:
    arrays = {
        name: np.broadcast_to(each, sources.shape).astype(float) for name, each in values.items()
    }
    nest.Connect(sources, targets, "one_to_one", {"synapse_model": model, **arrays})


def _create(model: str, settings: list[dict[str, Any]]) -> Integers:
    generators = nest.Create(model, len(settings))
    generators.set(settings)
    return node_numbers(generators)


def _steps_ahead(
    steps: Integers, values: Floats, lead: int, time_step: float
) -> tuple[list[float], list[float]]:
    """Times that NEST accepts: increasing, and after 0. Of those that meet, the last holds."""
    early = np.maximum(steps - lead, 1)
    kept = np.append(np.diff(early) > 0, True)
    return (early[kept] * time_step).tolist(), values[kept].tolist()


def spike_senders(
    group: PoissonSources | GivenSpikes, time_step: float, *, relayed: bool
) -> Integers:
    """A node for each source.

    A Poisson generator gives each of its targets another train, and a generator takes only one
    model of synapse. Where that matters, parrot neurons relay the spikes.
    """
    lead = int(relayed)
    if isinstance(group, GivenSpikes):
        times = (np.maximum(group.steps + 1 - lead, 1) * time_step)[
            np.argsort(group.neurons, kind="stable")
        ]
        trains = np.split(times, np.cumsum(np.bincount(group.neurons, minlength=group.size))[:-1])
        senders = _create(
            "spike_generator", [{"spike_times": each} if each.size else {} for each in trains]
        )
    elif group.rates.steps.size == 1:
        rates = [{"rate": each} for each in group.rates.values[0].tolist()]
        senders = _create("poisson_generator", rates)[group.rates.columns]
    else:
        courses = (
            _steps_ahead(group.rates.steps, each, lead - 1, time_step)
            for each in group.rates.values.T
        )
        settings = [{"rate_times": times, "rate_values": values} for times, values in courses]
        senders = _create("inhomogeneous_poisson_generator", settings)[group.rates.columns]
    if not relayed:
        return senders
    parrots = node_numbers(nest.Create("parrot_neuron", group.size))
    connect_pairs(senders, parrots, "static_synapse", weight=1.0, delay=time_step)
    return parrots


def inject_currents(cells: Cells, nodes: Integers, time_step: float) -> int:
    """All but the current at time 0. Returns the number of connections made."""
    table, feeds = cells.current, []
    if table.steps.size > 1:
        changes = 1000 * (table.values[1:] - table.values[0])
        courses = (_steps_ahead(table.steps[1:], each, 1, time_step) for each in changes.T)
        settings = [
            {"amplitude_times": times, "amplitude_values": values} for times, values in courses
        ]
        feeds.append((_create("step_current_generator", settings)[table.columns], nodes))
    for model, layers in (("ac_generator", cells.sines), ("noise_generator", cells.noises)):
        for layer in layers:
            on = layer["amplitude"] != 0
            rows, kinds = np.unique(
                np.column_stack(list(layer.values()))[on], axis=0, return_inverse=True
            )
            settings = [
                _wave(dict(zip(layer, row, strict=True)), time_step) for row in rows.tolist()
            ]
            feeds.append((_create(model, settings)[kinds.ravel()], nodes[on]))
    for generators, targets in feeds:
        connect_pairs(generators, targets, "static_synapse", weight=1.0, delay=time_step)
    return sum(targets.size for _, targets in feeds)


def _wave(given: dict[str, float], time_step: float) -> dict[str, Any]:
    window = {
        name: max(given[name] - 1, 0) * time_step
        for name in ("start", "stop")
        if given[name] < _LAST_STEP
    }
    if "interval" in given:
        return {**window, "std": 1000 * given["amplitude"], "dt": given["interval"] * time_step}
    # The sine is wanted at the middle of the step in which it acts.
    phase = given["phase"] + 2 * np.pi * given["frequency"] * 1.5 * time_step / 1000
    return {
        **window,
        "amplitude": 1000 * given["amplitude"],
        "frequency": given["frequency"],
        "phase": float(np.degrees(phase)),
    }
