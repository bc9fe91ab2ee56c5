"""Lines of text as rows of cells, and the separator that parts them."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

from meanfield_bridge.recording.files import names
from meanfield_bridge.recording.files.numerals import is_number

Row = list[str]

SEPARATORS = ";|\t ,"
HEADER_ROWS = 60


def split(lines: Iterable[str], separator: str) -> Any:
    """A `csv.reader` of the lines. A space as the separator stands for any white space."""
    if separator == " ":
        lines = (line.replace("\t", " ") for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def trimmed(row: Sequence[str]) -> Row:
    """The cells without space around them, and without the empty ones at the end."""
    cells = [cell.strip() for cell in row]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def rows_of(lines: Iterable[str], separator: str) -> list[Row]:
    """The trimmed rows of a few lines; none if this separator leaves a cell of absurd length."""
    try:
        return [trimmed(row) for row in split(lines, separator)]
    except csv.Error:
        return []


def separator_of(tables: dict[str, list[Row]]) -> str:
    """The separator that makes most sense of the first lines, which `tables` has split by each.

    Names may hold any of the others, so a fitting header counts first, and then how many digits
    end up in numbers.
    """
    numbered = {separator: _rows_with_numbers(rows) for separator, rows in tables.items()}
    most = max(map(len, numbered.values()))

    def merit(separator: str) -> tuple[bool, bool, bool, int]:
        rows, widths = numbered[separator], Counter(map(len, filter(None, tables[separator])))
        top = tables[separator][:HEADER_ROWS] if separator != " " else []
        headers = filter(names.is_header, top)
        headed = any(2 * widths[len(row)] > widths.total() for row in headers)
        # Spaces also stand within names, as in `Unit 3`.
        plain = [row for row in rows if separator != " " or all(map(is_number, row))]
        return headed, 2 * len(rows) >= most, 2 * len(plain) > len(rows), sum(map(_digits, plain))

    best = max(SEPARATORS, key=merit)
    if not (most or merit(best)[0]):
        return next((s for s in ";|\t," if any(map(names.is_header, tables[s]))), " ")
    return " " if _is_only_spaced(best, tables, numbered) else best


def _rows_with_numbers(rows: list[Row]) -> list[Row]:
    """A lone number counts only for a separator that elsewhere stands between numbers."""
    rows = [row for row in rows if any(map(is_number, row))]
    between = any(len(row) > 1 and all(map(is_number, filter(None, row))) for row in rows)
    return [row for row in rows if between or len(row) > 1]


def _digits(row: Row) -> int:
    return len(re.sub(r"\D", "", "".join(filter(is_number, row))))


def _is_only_spaced(
    best: str, tables: dict[str, list[Row]], numbered: dict[str, list[Row]]
) -> bool:
    """Whether tabs merely line up columns, or commas are decimal ones below a header of words."""
    widths = {len(row) for row in numbered[" "]}
    if len(widths) != 1 or len(numbered[" "]) < len(numbered[best]):
        return False
    if best == "\t":
        return len({len(row) for row in numbered["\t"]}) > 1
    headers = (row for row in tables[" "][:HEADER_ROWS] if names.is_header(row))
    return best == "," and any(len(row) in widths and "," not in "".join(row) for row in headers)
