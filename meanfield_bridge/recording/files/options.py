"""Checks what the user says about spike files."""

import itertools
import re
from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any

from meanfield_bridge.errors import InputError, suggestion
from meanfield_bridge.limits import check_limit
from meanfield_bridge.recording.files import names
from meanfield_bridge.recording.files.groups import LAYOUTS, Hints
from meanfield_bridge.units import seconds, unit_in_seconds

Counts = int | str | Sequence[int | str] | Mapping[str, int] | None
"""One number, or one for each population: {"exc": 800}, or as on the command line, "exc=800"."""

Parts = str | Sequence[str] | Mapping[str, Any]
"""{"exc": (1, 800)} for the neurons 1 to 800, or as on the command line, "exc=1-800"."""


def hints_of(
    *,
    neurons: Counts = None,
    start: Any = None,
    duration: Any = None,
    time_unit: Any = None,
    columns: str | Sequence[str] = (),
    layout: str | None = None,
    segment: int | None = None,
    population: Parts = (),
) -> Hints:
    if layout not in (None, *LAYOUTS):
        raise InputError(f"--layout {layout}: no such layout. {suggestion(str(layout), LAYOUTS)}")
    if columns and layout not in (None, "table"):
        raise InputError(f"--columns is for a table, not for --layout {layout}.")
    unit = None
    if time_unit is not None:
        unit = unit_in_seconds(str(time_unit).strip().lower()) or seconds(time_unit, "--time-unit")
    hints = Hints(
        neurons=_counts(neurons),
        start=None if start is None else seconds(start, "--start", signed=True),
        duration=None if duration is None else seconds(duration, "--duration"),
        time_unit=unit,
        columns=_columns(columns),
        layout=layout,
        segment=None if segment is None else _count(segment, "--segment"),
        populations=_populations(population),
    )
    if 0 in (hints.duration, hints.time_unit):
        raise InputError(f"--{'time-unit' if unit == 0 else 'duration'} must be longer than 0.")
    return hints


def flags_of(hints: Hints) -> list[str]:
    """Those of a command line, less --duration."""
    parts = {n: e if isinstance(e, str) else f"{e[0]}-{e[1]}" for n, e in hints.populations.items()}
    times = {"start": hints.start, "time-unit": hints.time_unit}
    others = {"columns": ",".join(hints.columns), "layout": hints.layout, "segment": hints.segment}
    given = [
        *(("neurons", f"{name}={size}".lstrip("=")) for name, size in hints.neurons.items()),
        *(("population", f"{name}={each}") for name, each in parts.items()),
        *((name, f"{time:.12g}s") for name, time in times.items() if time is not None),
        *((name, str(each)) for name, each in others.items() if each),
    ]
    return [word for name, value in given for word in (f"--{name}", value)]


def _count(value: object, option: str) -> int:
    text = str(value).strip()
    if not (isinstance(value, Integral | str) and re.fullmatch(r"0*[1-9][0-9]{0,17}", text[:40])):
        raise InputError(f"{option} must be a whole number of 1 or more, not {value!r}.")
    return int(text)


def _counts(given: Counts) -> dict[str, int]:
    pairs: list[tuple[str, object]]
    if isinstance(given, Mapping):
        pairs = list(given.items())
    else:
        listed = given if isinstance(given, list | tuple) else [] if given is None else [given]
        pairs = [
            (e.rpartition("=")[0].strip(), e.rpartition("=")[2]) if isinstance(e, str) else ("", e)
            for e in listed
        ]
    counts = {name: _count(value, "--neurons") for name, value in pairs}
    if len(counts) < len(pairs) or ("" in counts and len(counts) > 1):
        raise InputError("--neurons takes one number, or NAME=N once for each population.")
    check_limit("neurons", sum(counts.values()), "--neurons")
    return counts


def _columns(given: str | Sequence[str]) -> tuple[str, ...]:
    roles = []
    for each in (given.split(",") if isinstance(given, str) else given) if given else ():
        word = str(each).strip() or "-"
        role = (word, 0) if word in ("-", names.OFFSET) else names.role_of(word)
        if role is None:
            offer = suggestion(str(each), (*names.ROLES, "-"))
            raise InputError(f"--columns: {each!r} is not what a column can hold. {offer}")
        roles.append(role[0])
    named = [each for each in roles if each != "-"]
    if named.count(names.NEURON) == 2:
        named.remove(names.NEURON)
    if roles and (names.TIME not in named or len(set(named)) < len(named)):
        raise InputError("--columns must name the time, and only the neuron twice: neuron,time.")
    return tuple(roles)


def _populations(given: Parts) -> dict[str, tuple[int, int] | str]:
    if isinstance(given, Mapping):
        pairs = [(n, e if isinstance(e, str) else "-".join(map(str, e))) for n, e in given.items()]
    else:
        texts = [given] if isinstance(given, str) else given
        pairs = [(each.partition("=")[0], each.partition("=")[2]) for each in texts]
    found: dict[str, tuple[int, int] | str] = {}
    for name, text in ((name.strip(), text.strip()) for name, text in pairs):
        span = re.fullmatch(r"([0-9]{1,15})\s*-\s*([0-9]{1,15})", text)
        if not name or not text or name in found or (span and int(span[1]) > int(span[2])):
            raise InputError(
                f"--population takes NAME=FIRST-LAST once for each, as in exc=1-800, not "
                f"{name}={text}."
            )
        found[name] = (int(span[1]), int(span[2])) if span else text
    spans = sorted((e, name) for name, e in found.items() if not isinstance(e, str))
    for (one, name), (other, next_name) in itertools.pairwise(spans):
        if other[0] <= one[1]:
            raise InputError(f"--population: {name} and {next_name} share the neuron {other[0]}.")
    check_limit("neurons", sum(last - first + 1 for (first, last), _ in spans), "--population")
    return found
