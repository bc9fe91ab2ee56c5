"""Columns of numbers, from text or an array: which is which, and the groups that they hold."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from meanfield_bridge.arrays import Floats
from meanfield_bridge.errors import InputError
from meanfield_bridge.limits import check_limit
from meanfield_bridge.recording.files import doubts
from meanfield_bridge.recording.files.groups import Group, Hints, are_whole, chosen_segment
from meanfield_bridge.recording.files.names import NEURON, POPULATION, SECOND, TIME, TRIAL

ASK = "Name them in order, as in --columns neuron,time, with - for one to ignore."
_MOST_POPULATIONS = 1000


def given_roles(file: str, width: int, hints: Hints) -> dict[str, int]:
    if len(hints.columns) > width:
        raise InputError(f"--columns names {len(hints.columns)} columns, but {file} has {width}.")
    roles: dict[str, int] = {}
    for position, role in enumerate(hints.columns):
        if role != "-":
            roles[SECOND if role in roles else role] = position
    return roles


def check_others(
    file: str,
    columns: Mapping[str, Floats],
    titles: Sequence[str],
    roles: Mapping[str, int],
    dividing: Mapping[str, Floats],
) -> tuple[str, ...]:
    """Of a table whose `titles` chose the columns; gives a warning. `dividing` are ignored ones."""
    others = [e.strip() for n, e in enumerate(titles) if n not in roles.values() and e.strip()]
    others = [each for each in others if "offset" not in each]
    doubts.check_not_samples(file, columns[NEURON], columns[TIME], others)
    ids = columns[NEURON]
    for role in (POPULATION, TRIAL) if dividing else ():
        if role in columns:
            ids = _paired(ids, columns[role])
    by_position = {position: role for role, position in roles.items()}
    kept = ",".join(by_position.get(n, "-") for n in range(len(titles)))
    way_out = (
        f"To ignore that, add --columns={kept}. Otherwise put population or trial in place of its "
        "-, or neuron if both columns together name one."
    )
    doubts.check_ignored(file, ids, dividing, way_out)
    used = ", ".join(f"the {role} from {titles[n].strip()!r}" for role, n in roles.items())
    ignored = ", ".join(map(repr, others[:5])) + ", ..." * (len(others) > 5)
    return (f"{file}: read {used}; ignored {ignored}. --columns chooses.",) * bool(others)


def _paired(one: Floats, other: Floats) -> Floats:
    """Numbers the pairs that occur."""
    first, second = (np.unique(each, return_inverse=True)[1] for each in (one, other))
    pairs = first * (second.max(initial=0) + 1) + second
    return np.unique(pairs, return_inverse=True)[1].astype(float)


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
            "has the times of one neuron, add --layout lines; if each column, --layout wide."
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
        unsorted = "If that marks unsorted spikes, remove them from the file."
        advice = unsorted if ids[bad] == -1 else f"Are the columns in another order? {ASK}"
        raise InputError(
            f"{file}: spike {bad + 1:,} is of neuron {ids[bad]:g}, which is not a whole number "
            f"from 0 on. {advice}"
        )
    if NEURON in labels:
        ids = np.argsort(np.argsort(np.array(labels[NEURON], dtype=object)))[ids.astype(int)]
    if SECOND in columns:
        ids = _paired(ids, columns[SECOND])
    if not columns.keys() & {TRIAL, POPULATION}:
        blank = replace(blank, warnings=(*blank.warnings, *doubts.restarts(file, ids, times)))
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
