"""Text with one spike in each row, as NEST and spreadsheets write it."""

import re
import warnings
import zlib
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from meanfield_bridge.arrays import Floats
from meanfield_bridge.errors import InputError
from meanfield_bridge.limits import check_limit
from meanfield_bridge.recording.files import columns, doubts, names
from meanfield_bridge.recording.files.groups import Group, Hints, time_unit
from meanfield_bridge.recording.files.names import NEURON, TIME
from meanfield_bridge.recording.files.sheet import Sheet, shown

_NEST_UNIT = 1e-3
_MOST_CHECKED = 8  # Of the columns that are ignored.


class NotSpikes(InputError):
    """The file is of another of NEST's recorders."""


def header(sheet: Sheet) -> list[str]:
    """The cells of the nearest line above the rows that names the neurons and the times."""
    for line in reversed([each for each in sheet.preamble if each.strip()][-3:]):
        text = line[:2000].lstrip("#% ") if sheet.is_comment(line) else line[:2000]
        for cells in (sheet.cells(text), re.split(r"\s*[\t,;|]\s*|\s{2,}", text.strip())):
            if {NEURON, TIME} <= names.roles_of(cells).keys() and _fits(cells, sheet):
                return cells
        # White space may part the words of a name too: "spike time (ms) neuron id".
        cells = list[str]()
        role = None
        for word in text.split():
            own = (names.role_of(word) or (None,))[0]
            if not cells or (own and role and own != role):
                cells.append("")
            cells[-1], role = f"{cells[-1]} {word}", own or role
        if len(cells) == 2 and {NEURON, TIME} <= names.roles_of(cells).keys():
            return cells if _fits(cells, sheet) else []
    return []


def _fits(cells: list[str], sheet: Sheet) -> bool:
    return not sheet.sample or len(cells) in (len(sheet.cells(e)) for e in sheet.sample[:20])


def read_table(sheet: Sheet, blank: Group, hints: Hints) -> list[Group]:
    titles = header(sheet)
    nest3 = any("nest version" in each.lower() for each in sheet.preamble)
    rows = [sheet.cells(each) for each in sheet.sample[:200]]
    unknown = (n for n, e in enumerate(titles) if not names.role_of(e) and "offset" not in e)
    if nest3 and (others := [titles[n] for n in unknown if not _is_text(sheet, rows, n)]):
        raise NotSpikes(f"{sheet.name} records {', '.join(others)}, not spikes.")
    widths = [len(each) for each in rows]
    width = len(titles) or max(set(widths), key=widths.count, default=len(hints.columns) or 2)
    filled = [n for n in range(width) if any(row[n : n + 1] not in ([], [""]) for row in rows)]
    named = names.roles_of(titles)
    roles = columns.given_roles(sheet.name, width, hints) if hints.columns else named
    if hints.columns and named and roles[TIME] == named[NEURON]:
        raise InputError(f"--columns contradicts the header of {sheet.name}. Drop the option.")
    guessed = not roles
    if guessed and rows and len(filled) != 2:
        one = " For the times of a single neuron, add --columns time." * (len(filled) == 1)
        raise InputError(
            f"{sheet.name} has {len(filled)} column{'s' * (not one)} with values, and no header "
            f"that names the neuron and the time. {columns.ASK}{one} "
            "If each line is a neuron, add --layout lines; if each column, --layout wide."
        )
    roles = roles or dict(zip((NEURON, TIME), filled or (0, 1), strict=True))
    texts = {role for role, n in roles.items() if _is_text(sheet, rows, n)}
    if guessed and texts == {TIME}:
        roles, texts = {NEURON: roles[TIME], TIME: roles[NEURON]}, {NEURON}
    labels: dict[str, dict[str, int]] = {role: {} for role in texts - {TIME}}
    by_header = bool(named) and not hints.columns
    dividing = _dividing(titles, rows, roles) if by_header else {}
    found = _read(sheet, width, {**roles, **dividing}, labels)
    ignored = {titles[n].strip(): found.pop(key) for key, n in dividing.items()}
    if by_header:
        blank = replace(
            blank, warnings=columns.check_others(sheet.name, found, titles, roles, ignored)
        )
    if guessed and not texts and rows:
        pair = found[NEURON], found[TIME]
        if columns.neuron_column(sheet.name, pair, hints, 0 if blank.from_nest else None):
            found = {NEURON: pair[1], TIME: pair[0]}
    sheet.check_marks(found[TIME].size)
    title = titles[roles[TIME]] if titles else ""
    counted = bool({"step", "steps", "sample", "samples"} & set(names.words(title)))
    stated = None if counted else names.unit_of(title) or _stated(sheet, titles, roles[TIME], width)
    custom = _NEST_UNIT if (blank.from_nest and not counted) or not rows else None
    with np.errstate(over="ignore"):
        found[TIME] *= time_unit(sheet.name, stated, hints, custom)
    assumed = bool(rows) and not (stated or hints.time_unit)
    blank = replace(blank, from_nest=blank.from_nest or nest3, assumed_unit=assumed)
    return columns.groups_of(blank, found, {role: list(e) for role, e in labels.items()}, hints)


def _dividing(titles: list[str], rows: list[list[str]], roles: Mapping[str, int]) -> dict[str, int]:
    """The ignored columns that may tell neurons or trials apart, under keys that are no role."""
    able = [
        n
        for n, title in enumerate(titles)
        if n not in roles.values() and title.strip() and "offset" not in title
        if doubts.could_divide([tuple(row[n : n + 1]) for row in rows])
    ]
    return {str(n): n for n in able[:_MOST_CHECKED]}


def _stated(sheet: Sheet, titles: list[str], position: int, width: int) -> float | None:
    """The unit that stands above the times, and not above another column."""
    if width <= 2:
        return names.stated_unit(sheet.preamble)
    lines = [each for each in sheet.preamble if each.strip()]
    lines = [e for e in lines if not (titles and all(title.strip() in e for title in titles))]
    cells = sheet.cells(lines[-1]) if lines and not sheet.is_comment(lines[-1]) else []
    if 1 < len(cells) <= width and (sheet.separator or len(cells) == width):
        own = names.unit_of("".join(cells[position : position + 1]))
        return own or names.stated_unit(lines[:-1], bare=False)
    return names.stated_unit(lines, bare=False)


def _is_text(sheet: Sheet, rows: list[list[str]], position: int) -> bool:
    cells = [row[position] for row in rows if len(row) > position]
    return sum(sheet.number(each) is None for each in cells) > len(cells) / 2


def _read(
    sheet: Sheet, width: int, roles: Mapping[str, int], labels: dict[str, dict[str, int]]
) -> dict[str, Floats]:
    parts, count = [np.empty((0, len(roles)))], 0
    for number, lines in sheet.pieces():
        part = None if labels else _at_once(sheet, lines, width, list(roles.values()))
        parts.append(_by_row(sheet, number, lines, width, roles, labels) if part is None else part)
        check_limit("spikes", count := count + len(parts[-1]), sheet.name)
    return {role: np.concatenate([e[:, n] for e in parts]) for n, role in enumerate(roles)}


def _at_once(sheet: Sheet, lines: list[str], width: int, wanted: list[int]) -> Floats | None:
    """None unless every row is plain and whole."""
    with warnings.catch_warnings(action="ignore"):
        try:
            part = np.loadtxt(sheet.plain(lines), delimiter=sheet.separator, comments=None, ndmin=2)
        except ValueError:
            return None
    whole = part.shape[1] == width and np.isfinite(part).all()
    return np.asarray(part[:, wanted]) if whole else None


def _by_row(
    sheet: Sheet,
    first: int,
    lines: list[str],
    width: int,
    roles: Mapping[str, int],
    labels: dict[str, dict[str, int]],
) -> Floats:
    values: list[float] = []
    # Files that were joined repeat their header.
    above = set(sheet.preamble)
    needed = max(position for role, position in roles.items() if not role.isdigit()) + 1
    for number, line in enumerate(lines, first):
        if line in above or sheet.is_comment(line) or not (cells := sheet.cells(line)):
            continue
        if not needed <= len(cells) <= width:
            if sheet.separator == "," and len(cells) == width + 1:
                way_out = "If it has a decimal comma, save the file with semicolons."
            else:
                way_out = "If each line is a neuron, add --layout lines."
            complaint = f"{shown(line)} is not a row of {width} cells, as the others are."
            raise sheet.refusal(number, f"{complaint} {way_out}")
        for role, position in roles.items():
            cell = cells[position] if position < len(cells) else ""
            if role.isdigit():
                number_in_it = sheet.number(cell)
                values.append(zlib.crc32(cell.encode()) if number_in_it is None else number_in_it)
            elif role in labels and cell:
                values.append(labels[role].setdefault(cell, len(labels[role])))
            elif (value := sheet.number(cell)) is not None and abs(value) < np.inf:
                values.append(value)
            else:
                raise sheet.refusal(number, f"the {role} is {shown(cell)}, which is no number.")
    return np.array(values, dtype=float).reshape(-1, len(roles))
