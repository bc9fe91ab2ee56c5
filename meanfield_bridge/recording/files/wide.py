"""Text with one column of times for each neuron, as a spreadsheet of trains has."""

import numpy as np

from meanfield_bridge.arrays import Floats
from meanfield_bridge.errors import InputError
from meanfield_bridge.limits import check_limit
from meanfield_bridge.recording.files.groups import are_whole
from meanfield_bridge.recording.files.sheet import Sheet, shown

_MOSTLY = 0.85


def _cells(sheet: Sheet, line: str) -> list[str]:
    """An empty cell keeps its place."""
    if sheet.separator is None and "\t" in line:
        return [each.strip() for each in line.partition(" #")[0].rstrip().split("\t")]
    return sheet.cells(line)


def _padded(rows: list[list[float]], width: int) -> Floats:
    table = np.full((len(rows), width), np.nan)
    for own, row in zip(table, rows, strict=True):
        own[: len(row)] = row
    return table


def is_wide(sheet: Sheet) -> bool:
    """Whether times rise down each column, and not along each row. Refuses a doubtful file."""
    rows = [[sheet.number(cell) for cell in _cells(sheet, each)] for each in sheet.sample[:200]]
    width = max(map(len, rows), default=0)
    if len(rows) < 5 or width < 2:
        return False
    table = _padded([[np.nan if each is None else each for each in row] for row in rows], width)
    columns = [own for each in table.T if (own := each[~np.isnan(each)]).size]
    rising = np.concatenate([np.empty(0, bool), *(each[1:] > each[:-1] for each in columns)])
    if rising.size < 4 or rising.mean() < _MOSTLY or not (table[:, 1:] <= table[:, :-1]).any():
        return False
    if not any(map(are_whole, columns)):
        if rising.all():
            return True
    elif not rising.all() or (width == 2 and not np.isnan(table).any()):
        return False  # A table, sorted by time.
    raise InputError(
        f"{sheet.name}: its numbers tend to rise down each column. If each column is a neuron, add "
        "--layout wide; if each line is, --layout lines; for a table, --columns."
    )


def trains(sheet: Sheet) -> list[Floats]:
    """A column with only a title is a silent neuron."""
    above = [each for each in sheet.preamble if each.strip() and not sheet.is_comment(each)]
    by_spaces = sheet.separator is None and "\t" not in "".join(sheet.sample[:1])
    rows, width = list[list[float]](), 0
    for first, lines in sheet.pieces():
        for number, line in enumerate(lines, first):
            if sheet.is_comment(line) or not (cells := _cells(sheet, line)):
                continue
            if rows and by_spaces and len(cells) != width:
                raise sheet.refusal(number, "spaces do not tell which cells are empty. Use NaN.")
            rows.append([_time(sheet, number, each) for each in cells])
            width = max(width, len(cells))
        check_limit("spikes", width * len(rows), sheet.name)
    if above and (sheet.separator or "\t" in above[-1]):
        width = max(width, len(_cells(sheet, above[-1])))
    return [each[~np.isnan(each)] for each in _padded(rows, width).T]


def _time(sheet: Sheet, number: int, cell: str) -> float:
    value = sheet.number(cell) if cell else np.nan
    if value is None or np.isinf(value):
        raise sheet.refusal(number, f"{shown(cell)} is not a time.")
    return value
