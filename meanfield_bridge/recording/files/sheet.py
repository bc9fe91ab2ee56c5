"""A text file as rows of cells: where its numbers begin, and how they are written."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path

from meanfield_bridge.encoding import read_text
from meanfield_bridge.errors import InputError
from meanfield_bridge.limits import LIMITS, check_limit
from meanfield_bridge.recording.files import names

# What a spreadsheet puts in a failed cell, such as #DIV/0!, is no comment.
_COMMENT = re.compile(r"\s*(?:#(?!N/A|[A-Z/0]+[!?])|%|//)")
_NUMBER = re.compile(r"[-+]?(?:(?:\d+(?:\.\d*)*|\.\d+)(?:e[-+]?\d+)?:?|nan|inf)", re.I | re.A)
_PLAIN = re.compile(r"[-+]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?|nan)", re.I | re.A)
_HEAD_LINES, _HEAD_SIZE, _HEADER_LINES, _LONGEST_HEADER = 2000, 200_000, 60, 2000
_PIECE = 4_000_000


def _shape(line: str) -> str:
    """Runs of numbers as N, and of other words as T. Empty for a comment or an empty row."""
    if _COMMENT.match(line):
        return ""
    cells = re.findall(r"[^\s,;|\"']+", line.partition(" #")[0])
    return "".join(k for k, _ in groupby("N" if _NUMBER.fullmatch(e) else "T" for e in cells))


def _is_header(line: str) -> bool:
    roles = names.roles_of(re.split(r"[\s,;|]+", line[:_LONGEST_HEADER]))
    return "N" not in _shape(line) and {names.NEURON, names.TIME} <= roles.keys()


def _could_group(mark: str, text: str) -> bool:
    """Whether this mark only ever stands as one between thousands would."""
    mark = re.escape(mark)
    wrong = rf"\d{mark}(?!\d{{3}}(?!\d))\d|\d{{4}}{mark}\d|(?<![\d.,])0{mark}\d"
    return not re.search(wrong, text)


def _check_size(path: Path) -> None:
    size = path.stat().st_size
    check_limit("bytes", size, path.name)
    if size > LIMITS["spikes"]:
        with path.open("rb") as file:
            lines = sum(piece.count(b"\n") for piece in iter(lambda: file.read(_PIECE), b""))
        check_limit("spikes", lines, path.name)


class Sheet:
    """`preamble` has the lines above the first row, and `sample` the first rows that have cells.

    `separator` is None for white space.
    """

    def __init__(self, path: Path) -> None:
        self.name = path.name
        _check_size(path)
        self._text = read_text(path)
        if "\0" in self._text:
            raise InputError(f"{path.name} is neither text nor a format that is known.")
        head = self._text[:_HEAD_SIZE].split("\n")[:_HEAD_LINES]
        if len(self._text) > _HEAD_SIZE and len(head) > 1:
            head.pop()
        shapes = [_shape(each) for each in head]
        first = self._first_row(head, shapes)
        self.preamble = head[:first]
        self._offset = sum(len(each) + 1 for each in self.preamble)
        self.sample = [e for e, shape in zip(head[first:], shapes[first:], strict=True) if shape]
        self.sample = [each for each in self.sample if each not in self.preamble]
        self.numeric = Counter(filter(None, shapes[first:])).most_common(1) in (
            [],
            [("N", shapes[first:].count("N"))],
        )
        self.separator = self._separator()
        self._decimal, self._grouping = self._marks()
        self._check_title()

    @staticmethod
    def _first_row(head: list[str], shapes: list[str]) -> int:
        top = enumerate(head[:_HEADER_LINES])
        after = next((n + 1 for n, line in top if shapes[n] and _is_header(line)), 0)
        usual = Counter(each for each in reversed(shapes[after:]) if "N" in each).most_common(1)
        if "N" in shapes[after:][-3:] and shapes[after:].count("N") < 3:
            usual = [("N", 1)]
        if not usual:
            return max((n + 1 for n, line in enumerate(head) if line.strip()), default=0)
        first = shapes.index(usual[0][0], after)
        # Above it, a row that is nearly like the others is a damaged one, and no title.
        while first > after and shapes[first - 1].startswith("N") and usual[0][0] == "N":
            first -= 1
        rows = (n for n in range(after, first) if shapes[n] and re.search(r"\d", head[n]))
        return next(rows, first) if after else first

    def _check_title(self) -> None:
        """A first row that is damaged must not pass for a title."""
        for number, line in list(enumerate(self.preamble, 1))[-1:]:
            cells = [] if self.is_comment(line) or not self.sample else self.cells(line)
            alike = cells and len(cells) == len(self.cells(self.sample[0]))
            if alike and self.separator and any(self.number(each) is not None for each in cells):
                raise self.refusal(number, f"{shown(line)} is a damaged row, or a title without #.")

    def _separator(self) -> str | None:
        rows = [each.partition(" #")[0].strip(" ") for each in self.sample or self.preamble[-1:]]
        text = "\n".join(rows)
        for separator in ";|":
            if separator in text:
                return separator
        if "\t" in text and not re.search(r",\t", text):
            ragged = len({each.rstrip().count("\t") for each in rows}) > 1
            return None if self.numeric and (ragged or re.search(r"\d +\d", text)) else "\t"
        in_numbers = re.search(r"\d +\d", text) and not re.search(r"\D,|,\D|,$|,\d+,|\d\.\d", text)
        return "," if "," in text and not in_numbers else None

    def _marks(self) -> tuple[str, str]:
        """That before the decimals, and that between thousands."""
        if self.separator == ",":
            quoted = re.findall(r'"([-+\d.,eE ]+)"', self._text) if '"' in self._text else []
            self._marked = "\n".join(quoted)
        else:
            self._marked = self._text[self._offset :] if "," in self._text else ""
            if "#" in self._marked:
                self._marked = re.sub(r"#.*", "", self._marked)
        if not re.search(r"\d,\d", self._marked):
            return ".", ""
        if not re.search(r"\d\.\d", self._marked + "\n".join(self.sample)):
            return ",", ""
        if both := re.search(r"\d([.,])\d{3}(?!\1)([.,])\d", self._marked):
            if _could_group(both[1], self._marked):
                return both[2], both[1]
        elif len(able := [each for each in ".," if _could_group(each, self._marked)]) == 1:
            return ".,".replace(able[0], ""), able[0]
        raise InputError(f"{self.name} has both decimal points and decimal commas. Use one.")

    def check_marks(self, times: int) -> None:
        """Where only some of the times have a mark, 1,234 may be a thousand and more."""
        mark = self._decimal
        if self._grouping or (mark == "." and self.separator != ";"):
            return
        text = self._marked if mark == "," else self._text[self._offset :]
        if 3 <= text.count(mark) < times and _could_group(mark, text):
            example = re.findall(rf"\d+[{mark}]\d+|$", text[text.index(mark) - 3 :][:99])[0]
            raise InputError(
                f"{self.name}: a number such as {example or f'1{mark}234'} may have decimals or "
                "thousands. Save it without marks between thousands, or all with equal decimals."
            )

    def pieces(self, *, with_blank_top: bool = False) -> Iterator[tuple[int, list[str]]]:
        """The lines from the first row on, a few megabytes at a time, with the first's number."""
        text, begin, number = self._text, self._offset, len(self.preamble) + 1
        if with_blank_top and (blank := self.blank_top):
            yield number - blank, [""] * blank
        while begin < len(text):
            end = text.find("\n", begin + _PIECE)
            end = len(text) - text.endswith("\n") if end < 0 else end
            lines = text[begin:end].split("\n")
            yield number, lines
            begin, number = end + 1, number + len(lines)

    @property
    def blank_top(self) -> int:
        """The number of empty rows just above the first row."""
        filled = [n for n, line in enumerate(self.preamble) if line.strip(' \t,;|"')]
        return len(self.preamble) - max(filled, default=-1) - 1

    def is_comment(self, line: str) -> bool:
        return bool(_COMMENT.match(line))

    def plain(self, lines: list[str]) -> list[str]:
        """With decimal points and without empty last cells, as far as that is quickly done."""
        if self._decimal == "," and self.separator != "," and not self._grouping:
            lines = [each.replace(",", ".") for each in lines]
        elif self._grouping == ".":
            return ["?"]
        if self.separator and self.sample and self.sample[0].rstrip(" ").endswith(self.separator):
            lines = [each.rstrip(self.separator + " ") for each in lines]
        return lines

    def cells(self, line: str) -> list[str]:
        """Without the empty ones at its end."""
        line = line.partition(" #")[0]
        if '"' in line:
            try:
                found = next(
                    csv.reader([line], delimiter=self.separator or " ", skipinitialspace=True)
                )
            except csv.Error:
                found = [line]
        else:
            found = line.split(self.separator)
        found = [each.strip() for each in found]
        while found and not found[-1]:
            found.pop()
        return found

    def number(self, cell: str) -> float | None:
        if self._grouping:
            cell = cell.replace(self._grouping, "")
        if " " in cell or "\xa0" in cell or "\u202f" in cell:
            cell = re.sub(r"(?<=\d)\s(?=\d{3}(?!\d))", "", cell)
        cell = cell.replace(self._decimal, ".")
        return float(cell) if _PLAIN.fullmatch(cell) else None

    def refusal(self, number: int, complaint: str) -> InputError:
        return InputError(f"{self.name}:{number}: {complaint}")


def shown(cell: str) -> str:
    return repr(cell if len(cell) <= 40 else f"{cell[:40]}…")
