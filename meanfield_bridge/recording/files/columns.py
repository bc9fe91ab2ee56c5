"""Columns of numbers, from text or an array: which is which, and the groups that they hold."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from meanfield_bridge.arrays import Floats
from meanfield_bridge.errors import InputError
from meanfield_bridge.limits import check_limit
from meanfield_bridge.recording.files.groups import Group, Hints, are_whole, chosen_segment
from meanfield_bridge.recording.files.names import NEURON, POPULATION, TIME, TRIAL

ASK = "Name them in order, as in --columns neuron,time, with - for one to ignore."
_MOST_POPULATIONS = 1000


def given_roles(file: str, width: int, hints: Hints) -> dict[str, int]:
    if len(hints.columns) > width:
        raise InputError(f"--columns names {len(hints.columns)} columns, but {file} has {width}.")
    return {role: position for position, role in enumerate(hints.columns) if role != "-"}


def neuron_column(file: str, pair: Sequence[Floats], hints: Hints, custom: int | None) -> int:
    """Of two unnamed columns, the only one that can number the neurons; else the customary one."""
    able = [n for n in (0, 1) if are_whole(pair[n])]
    if len(able) == 2 and hints.neurons:
        most = sum(hints.neurons.values())
        able = [n for n in able if np.unique(pair[n]).size <= most] or able
    if len(able) == 1:
        return able[0]
    if not able:
        raise InputError(
            f"{file} has two columns, and neither has the whole numbers of neurons. If each line "
            "has the times of one neuron, add --layout lines."
        )
    if custom is None:
        raise InputError(
            f"{file} has two columns of whole numbers, so either could be the time. Add "
            "--columns neuron,time or --columns time,neuron."
        )
    return custom


def groups_of(
    blank: Group, columns: Mapping[str, Floats], labels: Mapping[str, Sequence[str]], hints: Hints
) -> list[Group]:
    """`columns` are by role, with times in seconds. One of text has positions in its `labels`."""
    file, times = blank.source, columns[TIME]
    ids = columns.get(NEURON, np.zeros(times.size))
    if not np.isfinite(times).all():
        raise InputError(f"{file}: spike {np.isfinite(times).argmin() + 1:,} has no finite time.")
    if not are_whole(ids):
        bad = next(n for n in range(0, ids.size, 1000) if not are_whole(ids[n : n + 1000]))
        bad += next(n for n in range(1000) if not are_whole(ids[bad + n : bad + n + 1]))
        raise InputError(
            f"{file}: spike {bad + 1:,} is of neuron {ids[bad]:g}, which is not a whole number "
            f"from 0 on. Are the columns in another order? {ASK}"
        )
    if NEURON in labels:
        ids = np.argsort(np.argsort(np.array(labels[NEURON], dtype=object)))[ids.astype(int)]
    blank = replace(blank, size=1) if NEURON not in columns else blank
    kept = np.ones(times.size, bool)
    if TRIAL in columns:
        trials = np.unique(columns[TRIAL])
        chosen = chosen_segment(file, trials.size, "trial", hints)
        kept = columns[TRIAL] == trials[chosen] if trials.size else kept
    if POPULATION not in columns or not times.size:
        part = slice(None) if kept.all() else kept
        return [replace(blank, ids=ids[part].astype(np.int64), times=times[part])]
    values = np.unique(columns[POPULATION])
    if values.size > _MOST_POPULATIONS or not np.isfinite(values).all():
        raise InputError(f"{file}: its column of populations does not seem to be one. {ASK}")
    check_limit("spikes", times.size, file)
    found = []
    for value in values:
        own = kept & (columns[POPULATION] == value)
        name = labels[POPULATION][int(value)] if POPULATION in labels else f"{value:g}"
        found.append(replace(blank, name=name, ids=ids[own].astype(np.int64), times=times[own]))
    return sorted(found, key=lambda each: each.name) if POPULATION in labels else found
