"""Tells the layout of a text file, and reads those that have one line for each neuron."""

import contextlib
from dataclasses import replace
from pathlib import Path

import numpy as np

from meanfield_bridge.arrays import Floats
from meanfield_bridge.errors import InputError
from meanfield_bridge.limits import check_limit
from meanfield_bridge.recording.files import doubts, names, tables, wide
from meanfield_bridge.recording.files.groups import Group, Hints, are_whole, of_trains, time_unit
from meanfield_bridge.recording.files.sheet import Sheet, shown


def read_text_file(path: Path, blank: Group, hints: Hints) -> list[Group]:
    sheet = Sheet(path)
    layout = hints.layout or _layout(sheet, blank, hints)
    if layout == "table":
        return tables.read_table(sheet, blank, hints)
    trains = wide.trains(sheet) if layout == "wide" else _trains(sheet)
    sheet.check_marks(sum(each.size for each in trains))
    if layout == "lines" and (pair := _two_rows([each for each in trains if each.size])):
        with np.errstate(over="ignore"):
            times = pair[1] * time_unit(sheet.name, names.stated_unit(sheet.preamble), hints)
        return [replace(blank, ids=pair[0].astype(np.int64), times=times)]
    if layout == "lines" and len(trains) > 2 and all(e.size and e[0] == e.size - 1 for e in trains):
        trains = [each[1:] for each in trains]  # Each line began with its number of spikes.
    if (
        not hints.layout
        and layout == "lines"
        and _are_numbered(sheet, [each for each in trains if each.size])
    ):
        layout = "numbered-lines"
    notes = []
    if layout == "numbered-lines":
        trains = [each for each in trains if each.size]
        numbers = np.array([each[0] for each in trains])
        if not are_whole(numbers) or np.unique(numbers).size < numbers.size:
            raise InputError(f"{sheet.name}: its lines do not each begin with another neuron.")
        trains = [trains[n][1:] for n in np.argsort(numbers)]
        if numbers.size and np.ptp(numbers) >= numbers.size and not hints.neurons:
            raise InputError(f"{sheet.name} has no line for some neurons. Add --neurons N.")
    elif (
        layout == "lines"
        and not hints.neurons
        and trains
        and not (trains[0].size and trains[-1].size)
    ):
        notes.append(
            f"{sheet.name}: each blank line counts as a silent neuron, at its top and end too, "
            f"which makes {len(trains):,}. If that is wrong, add --neurons N."
        )
    doubts.check_no_padding(sheet.name, trains)
    ids, times = of_trains(trains)
    unit = time_unit(sheet.name, names.stated_unit(sheet.preamble), hints)
    with np.errstate(over="ignore"):
        return [
            replace(blank, ids=ids, times=times * unit, size=len(trains), warnings=tuple(notes))
        ]


def _layout(sheet: Sheet, blank: Group, hints: Hints) -> str:
    if hints.columns or tables.header(sheet) or not sheet.numeric:
        return "table"
    if not sheet.sample:
        if blank.from_nest:
            return "table"
        raise InputError(
            f"{sheet.name} has no spike times. If its blank lines are silent neurons, add "
            "--layout lines."
        )
    if not blank.from_nest and wide.is_wide(sheet):
        return "wide"
    rows = [
        np.array([sheet.number(cell.removesuffix(":")) for cell in _cells(sheet, e)], dtype=float)
        for e in sheet.sample[:200]
    ]
    rows = [each[~np.isnan(each)] for each in rows]
    if _two_rows(rows) and not blank.from_nest:
        return "lines"
    widths = [each.size for each in rows]
    usual = max(set(widths), key=widths.count)
    alike = np.array([each for each in rows if each.size == usual])
    has_numbering = any(map(are_whole, alike.T))
    if len(alike) == len(rows):
        # Times alone rise along each line.
        rising = usual > 2 and bool(np.all(alike[:, 1:] > alike[:, :-1]))
        in_lines = usual > 2 and (len(rows) == 1 or not has_numbering) and rising
        return "lines" if in_lines and not blank.from_nest else "table"
    # A table with a few damaged rows must not pass for neurons with two spikes each.
    damaged = len(alike) >= 0.6 * len(rows) and usual in (2, 3) and has_numbering
    return "table" if damaged or blank.from_nest else "lines"


def _two_rows(rows: list[Floats]) -> tuple[Floats, Floats] | None:
    """The neurons and the times, if the lines are those, as from `savetxt(file, [i, t])`."""
    if len(rows) != 2 or rows[0].size != rows[1].size or are_whole(rows[0]) == are_whole(rows[1]):
        return None
    ids, times = rows if are_whole(rows[0]) else rows[::-1]
    return (ids, times) if ids.size > 3 and np.unique(ids).size < ids.size else None


def _cells(sheet: Sheet, line: str) -> list[str]:
    return [word for cell in sheet.cells(line) for word in cell.split()]


def _trains(sheet: Sheet) -> list[Floats]:
    """A blank line is a silent neuron, and NaN pads a short line."""
    trains: list[Floats] = []
    spikes, silent = 0, np.empty(0)
    for first, lines in sheet.pieces(with_blank_top=True):
        check_limit("neurons", len(trains) + len(lines), sheet.name)
        for number, line in enumerate(lines, first):
            if not sheet.is_comment(line):
                trains.append(_train(sheet, number, line) if line else silent)
                spikes += trains[-1].size
        check_limit("spikes", spikes, sheet.name)
    return trains


def _train(sheet: Sheet, number: int, line: str) -> Floats:
    times = None
    if line.isascii() and "_" not in line:
        with contextlib.suppress(ValueError):
            plain = sheet.plain([line])[0].replace(sheet.separator or " ", " ")
            times = np.array(plain.split(), dtype=float)
    if times is None or np.isinf(times).any():
        cells = _cells(sheet, line.replace(":", ": ", 1))
        values = [sheet.number(e.removesuffix(":") if e is cells[0] else e) for e in cells]
        for cell, value in zip(cells, values, strict=True):
            if value is None or np.isinf(value):
                raise sheet.refusal(number, f"{shown(cell)} is not a time.")
        times = np.array(values, dtype=float)
    return np.asarray(times[~np.isnan(times)])


def _are_numbered(sheet: Sheet, trains: list[Floats]) -> bool:
    """Whether each line begins with its neuron's number, which must not pass for a spike."""
    firsts = np.array([each[0] for each in trains])
    if all(":" in each for each in sheet.sample):
        return True
    if firsts.size < 2 or not are_whole(firsts) or np.any(np.diff(firsts) <= 0):
        return False
    counting = bool(np.all(np.diff(firsts) == 1)) and firsts[0] <= 1
    others_whole = all(are_whole(each[1:]) for each in trains)
    if counting and not others_whole and firsts.size > 3:
        return True
    if counting or not others_whole or any(e.size > 1 and e[0] > e[1] for e in trains):
        raise InputError(
            f"{sheet.name}: the first number of each line may be a spike or the neuron. Add "
            "--layout lines or --layout numbered-lines."
        )
    return False
