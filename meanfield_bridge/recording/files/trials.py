"""Finds trials that were appended to each other with nothing to tell them apart but the order."""

import numpy as np

from meanfield_bridge.arrays import Booleans, Floats, Integers
from meanfield_bridge.errors import InputError
from meanfield_bridge.recording.files.groups import Hints, chosen_segment

_SIGMAS = 4
_OVERLAP, _OFTEN = 1.02, 0.1


def chosen_rows(file: str, ids: Floats, times: Floats, hints: Hints) -> Booleans:
    """All rows if they are of one trial, and else those of the trial that --segment chooses."""
    if 2 * np.count_nonzero(np.diff(times) < 0) > np.count_nonzero(np.diff(times)):
        times = -times  # The newest row is on top.
    if not _begins_again(ids, times):
        chosen_segment(file, 1, "trial", hints)
        return np.ones(times.size, bool)
    trials = _trials(ids, times)
    if trials is not None and hints.segment is not None:
        return np.asarray(trials == chosen_segment(file, int(trials.max()) + 1, "trial", hints))
    if trials is None:
        what, way_out = "several trials", "Tell them apart by a column or array `trial`."
    else:
        what, way_out = f"{trials.max() + 1:,} trials", "Choose one with --segment N, from 1."
    raise InputError(
        f"{file}: the times of its neurons begin again part-way, as if it held {what}. {way_out} "
        "If they are populations that are numbered alike, add a column `population`. If it is one "
        "recording, sort it by time."
    )


def _is_ordered(values: Floats) -> bool:
    """Whether they fall at times, but far more rarely than shuffled ones do."""
    steps = np.diff(values)
    falls, moves = np.count_nonzero(steps < 0), np.count_nonzero(steps)
    return bool(0 < falls < moves / 2 - _SIGMAS * np.sqrt((moves + 2) / 12))


def _begins_again(ids: Floats, times: Floats) -> bool:
    """Whether, in rows that are not shuffled, neurons pass through the same time again."""
    if not np.any(times[1:] < times[:-1]) or not (_is_ordered(times) or _is_ordered(ids)):
        return False
    order = np.argsort(ids, kind="stable")
    times, same = times[order], np.diff(ids[order]) == 0
    steps = np.diff(times)[same]
    firsts = np.flatnonzero(np.r_[True, ~same])
    spans = np.maximum.reduceat(times, firsts) - np.minimum.reduceat(times, firsts)
    covered = steps[steps > 0].sum()
    falls = np.count_nonzero(steps < 0)
    if falls == np.count_nonzero(steps):
        return False
    return bool(covered > _OVERLAP * spans.sum() or falls > _OFTEN * steps.size)


def _trials(ids: Floats, times: Floats) -> Integers | None:
    """The trial of each row, from 0, if the order of the rows leaves no doubt."""
    order = np.argsort(ids, kind="stable")
    same, falls = np.diff(ids[order]) == 0, np.diff(times[order]) < 0
    # Trial after trial, each sorted by time or by neuron.
    for values in (times, ids):
        trials: Integers = np.cumsum(np.diff(values, prepend=values[0]) < 0, dtype=np.int64)
        moves = np.diff(trials[order])
        linked = np.unique(trials[order][1:][same & falls & (moves == 1)])
        if not np.any(same & falls & (moves == 0)) and linked.size == trials[-1]:
            return trials
    # In any other order, a neuron's passes are the trials only if it fires in all of them.
    passes = np.cumsum(np.r_[False, same & falls])
    first = np.r_[True, ~same]
    passes -= np.maximum.accumulate(np.where(first, passes, 0))
    if np.ptp(passes[np.r_[~same, True]]):
        return None
    trials[order] = passes
    return trials
