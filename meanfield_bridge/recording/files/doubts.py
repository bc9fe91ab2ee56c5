"""Signs that a file is not what it was read as, though each of its numbers could be a spike."""

from collections.abc import Mapping, Sequence

import numpy as np

from meanfield_bridge.arrays import Floats
from meanfield_bridge.errors import InputError

_FEWEST_SAMPLES, _MOST_KINDS = 10, 1000


def could_divide(first_values: Sequence[object]) -> bool:
    """Whether a column that begins so may number channels or trials, and not rows."""
    return len(first_values) < 8 or len(set(first_values)) <= 0.75 * len(first_values)


def check_not_samples(file: str, ids: Floats, times: Floats, others: Sequence[str]) -> None:
    """Potentials and binned counts have a row for every neuron at every time."""
    if not others or (first := times[ids == ids[:1].sum()]).size < _FEWEST_SAMPLES:
        return
    steps = np.diff(np.sort(first))
    if np.allclose(steps, steps[0], rtol=1e-2) and np.isin(times, first).all():
        raise InputError(
            f"{file} has evenly spaced rows at the same times for all neurons, so it seems to have "
            f"samples of {others[0]!r}, and not spikes. If they are, leave that out."
        )


def check_ignored(file: str, ids: Floats, ignored: Mapping[str, Floats], way_out: str) -> None:
    """Units of several channels, or trials, must not be merged."""
    for title, values in ignored.items():
        kinds, kind = np.unique(values, return_inverse=True)
        if not 1 < kinds.size <= min(_MOST_KINDS, values.size / 4):
            continue
        neurons, neuron = np.unique(ids, return_inverse=True)
        if np.unique(neuron * kinds.size + kind).size > neurons.size:
            raise InputError(
                f"{file}: a neuron stands under several values of {title!r}, which may tell "
                f"neurons or trials apart. {way_out}"
            )


def restarts(file: str, ids: Floats, times: Floats) -> tuple[str, ...]:
    """A warning if the neurons' clocks run forward, but now and then begin again."""
    half = np.ptp(times) / 2 if times.size else 0.0
    if not 0 < np.count_nonzero(np.diff(times) < -half) < times.size / 4:
        return ()
    order = np.argsort(ids, kind="stable")
    steps = np.diff(times[order])[np.diff(ids[order]) == 0]
    back = np.count_nonzero(steps < 0)
    if steps.size < 40 or back > steps.size / 5 or np.count_nonzero(steps < -half) <= back / 2:
        return ()
    return (
        f"{file}: the times of its neurons begin again part-way. If those are trials, they are "
        "laid over each other and the rates are too high: add a column `trial`.",
    )


def check_no_padding(file: str, trains: Sequence[Floats]) -> None:
    if any(np.count_nonzero(each == 0) > 1 for each in trains):
        raise InputError(
            f"{file} has the time 0 more than once for one neuron. If that is padding, pad with "
            "NaN. If it has counts in bins, save the spikes' times instead."
        )
