"""What a file says about its spikes, and what the user says about the file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from meanfield_bridge.arrays import Booleans, Floats, Integers
from meanfield_bridge.errors import InputError
from meanfield_bridge.recording.arrays import Means, Potentials
from meanfield_bridge.units import quantity

LAYOUTS = ("table", "lines", "numbered-lines", "wide")


@dataclass(frozen=True, kw_only=True)
class Hints:
    """Times are in seconds. A number of `neurons` without a population's name has the key "".

    Each of `populations` is a first and last neuron, or the name that the files give it.
    """

    neurons: Mapping[str, int] = field(default_factory=dict)
    start: float | None = None
    duration: float | None = None
    time_unit: float | None = None
    columns: tuple[str, ...] = ()
    layout: str | None = None
    segment: int | None = None
    populations: Mapping[str, tuple[int, int] | str] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True, eq=False)
class Group:
    """Spikes as they stand in `files`: neuron `ids[k]` fired at `times[k]` seconds.

    If the files tell the `size`, the ids count from 0. `rounding` is the relative precision of the
    stored times. `assumed_unit` if only custom tells their unit.
    """

    name: str
    files: tuple[str, ...]
    ids: Integers
    times: Floats
    size: int | None = None
    start: float | None = None
    stop: float | None = None
    time_step: float | None = None
    rounding: float = 0.0
    from_nest: bool = False
    assumed_unit: bool = False
    potentials: Potentials | None = None
    means: Means | None = None
    warnings: tuple[str, ...] = ()

    @property
    def source(self) -> str:
        """For messages."""
        return self.files[0] + f" and {len(self.files) - 1} more" * (len(self.files) > 1)

    def part(self, name: str, size: int, chosen: Booleans, ids: Integers) -> "Group":
        """The `chosen` spikes, with new `ids`."""
        spikes = replace(self, ids=ids[chosen], times=self.times[chosen])
        return replace(spikes, name=name, size=size, potentials=None, means=None)


def time_unit(file: str, stated: float | None, hints: Hints, custom: float | None = None) -> float:
    """In seconds: what the file states, else what the user does, else the format's custom."""
    if stated and hints.time_unit and not np.isclose(stated, hints.time_unit, rtol=1e-9, atol=0):
        raise InputError(
            f"{file} says that its times count in units of {quantity(stated, 's')}, but "
            f"--time-unit says {quantity(hints.time_unit, 's')}. Drop the option, or mend the file."
        )
    if unit := stated or hints.time_unit or custom:
        return unit
    raise InputError(
        f"{file} does not say in which unit its times are. Add --time-unit s or --time-unit ms, "
        "or for a count of steps their length, as in --time-unit 0.1ms."
    )


def chosen_segment(file: str, count: int, noun: str, hints: Hints) -> int:
    """Counted from 0. Trials that all start at one time must not be laid over each other."""
    if hints.segment is None and count > 1:
        raise InputError(f"{file} has {count:,} {noun}s. Choose one with --segment N, from 1.")
    if (hints.segment or 1) > max(count, 1):
        raise InputError(f"--segment {hints.segment}: {file} has only {count:,}.")
    return (hints.segment or 1) - 1


def are_whole(values: Floats) -> bool:
    """Whether they could number neurons."""
    return bool(np.all((values >= 0) & (values < 2.0**53) & (values == np.rint(values))))


def of_trains(trains: list[Floats]) -> tuple[Integers, Floats]:
    """The neuron and the time of each spike."""
    ids = np.repeat(np.arange(len(trains)), [each.size for each in trains])
    return ids, np.concatenate([np.empty(0), *trains])


def observed(blank: Group, trains: list[Floats], spans: Sequence[Sequence[float]]) -> Group:
    """Of trains that were each observed from a start to a stop, if those are known."""
    ids, times = of_trains(trains)
    if not (np.isfinite(times).all() and np.isfinite(spans).all()):
        raise InputError(f"{blank.source} has a time that is not finite.")
    whole = replace(blank, ids=ids, times=times, size=len(trains))
    if not spans:
        return whole
    start, stop = float(max(e[0] for e in spans)), float(min(e[1] for e in spans))
    inside = (times >= start - 1e-9) & (times <= stop + 1e-9)
    warning = (
        f"{blank.source}: the trains of {blank.name} cover different times, so only {start:g} s "
        f"to {stop:g} s, which all share, is analysed."
    )
    warnings = (warning,) * bool(np.ptp(spans, axis=0).max() > 1e-6)
    part = whole.part(blank.name, len(trains), inside, ids)
    return replace(part, start=start, stop=stop, warnings=warnings)
