"""The table of units of an NWB file.

neo's reader needs exactly one interval of observation for each unit, which most files lack.
"""

from pathlib import Path
from typing import Any

import numpy as np

from meanfield_bridge.arrays import Floats
from meanfield_bridge.errors import InputError
from meanfield_bridge.recording.files.groups import Group, Hints, chosen_segment, observed
from meanfield_bridge.recording.storage import DAMAGE, stored_array


def _ragged(units: Any, name: str) -> list[Floats]:
    with np.errstate(all="ignore"):  # Damaged numbers fail the checks that follow.
        ends = stored_array(units, f"{name}_index").astype(np.int64)
        values = stored_array(units, name).astype(float)
    if np.any(np.diff(ends, prepend=0) < 0) or ends.max(initial=0) != len(values):
        raise ValueError(f"its {name} do not match their index")
    return np.split(values, ends)[:-1]


def read_nwb(path: Path, blank: Group, hints: Hints) -> list[Group]:
    import h5py

    try:
        with h5py.File(path, "r") as file:
            if "units/spike_times" not in file or not len(file["units/spike_times_index"]):
                raise InputError(f"{path.name} has no table of units with spike times.")
            units = file["units"]
            trains = [each.ravel() for each in _ragged(units, "spike_times")]
            spans = _ragged(units, "obs_intervals") if "obs_intervals" in units else []
            spans = [each.reshape(-1, 2) for each in spans]
            # neo writes a row for each train of each segment.
            segments = list(units["segment"][...]) if "segment" in units else [0] * len(trains)
            if len(segments) != len(trains) or len(spans) not in (0, len(trains)):
                raise ValueError("the columns of its units are not equally long")
    except DAMAGE as error:
        raise InputError(f"{path.name} is damaged, or not an NWB file: {error}.") from None
    names = list(dict.fromkeys(segments))
    chosen = names[chosen_segment(path.name, len(names), "segment", hints) if names[1:] else 0]
    rows = [n for n, each in enumerate(segments) if each == chosen]
    trains, spans = [trains[n] for n in rows], [spans[n] for n in rows if spans]
    if len(counts := {len(each) for each in spans} or {0}) > 1:
        raise InputError(
            f"{path.name}: its units were observed in different numbers of intervals, so no time "
            "is known to be common to all."
        )
    count = counts.pop()
    if count > 1 and names[1:]:
        raise InputError(f"{path.name} has several segments, each of several intervals.")
    part = 0 if names[1:] else chosen_segment(path.name, count, "interval", hints)
    return [observed(blank, trains, [each[part].tolist() for each in spans if count])]
