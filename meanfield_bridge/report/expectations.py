"""What a suite found: in words, as a matrix, as JUnit XML and as Markdown."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from xml.etree import ElementTree

from meanfield_bridge.report.text import Table, counted, listed, printable
from meanfield_bridge.result import Expectation, Result

SIMULATION = "simulation"
_WORST_FIRST = ("error", "failed", "inconclusive", "passed")
_MARKS = {"passed": "✓", "differs": "≠", "failed": "✗", "inconclusive": "?", "error": "!"}
_VERBS = {"failed": "failed", "inconclusive": "stayed inconclusive", "error": "could not be tried"}


@dataclass(frozen=True, kw_only=True)
class Cell:
    """`mark` is a short form of the `text`."""

    status: str
    text: str
    mark: str


@dataclass(frozen=True, kw_only=True)
class Line:
    """A model, with a cell for each predictor, and for the simulation."""

    name: str
    report: str | None
    cells: dict[str, Cell]


def finding(expectations: Sequence[Expectation]) -> str:
    counts = Counter(each.status for each in expectations)
    whole = f"{counted(len(expectations), 'expectation')} of "
    whole += counted(len({each.model for each in expectations}), "model")
    if counts["passed"] == len(expectations):
        return f"All is as expected: {whole}."
    parts = [f"{counts[status]} {verb}" for status, verb in _VERBS.items() if counts[status]]  # type: ignore[index]
    models = list(dict.fromkeys(each.model for each in expectations if each.status != "passed"))
    return f"Of {whole}, {listed(parts)}{f': see {listed(models)}' * (len(models) <= 5)}."


def _title(each: Expectation) -> str:
    return f"{each.kind} {each.subject}"


def _reason(each: Expectation) -> str:
    longer = f" (after a run {each.extension:.2g} times as large)" * (each.extension > 1)
    return each.reason + longer


def expectation_table(expectations: Sequence[Expectation], *, passed: bool) -> Table:
    """What could not be tried of a model has one row."""
    partly = {found.model for found in expectations if found.status != "error"}

    def title(expectation: Expectation) -> str:
        if expectation.status != "error":
            return _title(expectation)
        return "the rest" if expectation.model in partly else "all"

    rows = (
        (each.model, title(each), each.status, _reason(each))
        for each in expectations
        if (each.status == "passed") == passed
    )
    return Table(
        title="As expected" if passed else "Not as expected",
        headers=["Model", "Expectation", "Status", "Found"],
        rows=list(dict.fromkeys(rows)),
    )


def matrix(expectations: Sequence[Expectation]) -> tuple[list[str], list[Line]]:
    columns = list(dict.fromkeys(each.predictor or SIMULATION for each in expectations))
    columns.sort(key=lambda name: name != SIMULATION)
    lines = []
    for name, group in groupby(expectations, lambda each: each.model):
        own, cells = list(group), {}
        for column in columns:
            if here := [each for each in own if (each.predictor or SIMULATION) == column]:
                status = min((each.status for each in here), key=_WORST_FIRST.index)
                held = sum(each.status == "passed" for each in here)
                differs = status == "passed" and all(each.kind == "disagrees" for each in here)
                word = "differs" if differs else status
                count = held if held == len(here) else f"{len(here) - held}/{len(here)}"
                cells[column] = Cell(
                    status=status, text=f"{word} {count}", mark=f"{_MARKS[word]} {count}"
                )
        lines.append(Line(name=name, report=own[0].report, cells=cells))
    return columns, lines


def junit(result: Result, seconds: Mapping[str, float]) -> str:
    """An inconclusive expectation is a failure, of that type.

    `seconds` has the time of each model, which its expectations share equally.
    """

    def counts(own: Sequence[Expectation]) -> dict[str, str]:
        found = Counter(each.status for each in own)
        failures = found["failed"] + found["inconclusive"]
        return {"tests": str(len(own)), "failures": str(failures), "errors": str(found["error"])}

    root = ElementTree.Element("testsuites", counts(result.expectations or ()))
    root.set("time", f"{sum(seconds.values()):.3f}")
    for name, group in groupby(result.expectations or (), lambda each: each.model):
        own = list(group)
        suite = ElementTree.SubElement(root, "testsuite", counts(own), name=printable(name))
        suite.set("time", f"{seconds.get(name, 0.0):.3f}")
        for each in own:
            names = {"classname": printable(name), "name": printable(_title(each))}
            case, reason = (
                ElementTree.SubElement(suite, "testcase", names),
                printable(_reason(each)),
            )
            case.set("time", f"{seconds.get(name, 0.0) / len(own):.3f}")
            tag = {"passed": "system-out", "error": "error"}.get(each.status, "failure")
            facts = {} if each.status == "passed" else {"type": each.status, "message": reason}
            ElementTree.SubElement(case, tag, facts).text = reason
    ElementTree.indent(root)
    return ElementTree.tostring(root, "unicode", xml_declaration=True) + "\n"


def _escaped(text: str) -> str:
    return re.sub(r"([\\`*_<>\[\]|&#~$])", r"\\\1", " ".join(printable(text).split()))


def _pipes(headers: Sequence[str], rows: Sequence[Sequence[str]]) -> list[str]:
    lines = [f"| {' | '.join(map(_escaped, each))} |" for each in (headers, *rows)]
    return ["", lines[0], "|" + "---|" * len(headers), *lines[1:]]


def markdown(result: Result) -> str:
    name = result.provenance.script if result.provenance else ""
    lines = [f"## {_escaped(name or '')}", "", _escaped(result.finding)]
    if (unmet := expectation_table(result.expectations or (), passed=False)).rows:
        lines += _pipes(unmet.headers, unmet.rows)
    columns, models = matrix(result.expectations or ())
    rows = [[e.name, *(e.cells[c].text if c in e.cells else "" for c in columns)] for e in models]
    return "\n".join([*lines, *_pipes(["Model", *columns], rows), ""])
