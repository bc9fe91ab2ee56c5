"""What a sweep found, gathered over its points: in words, as tables and as CSV."""

import csv
import io
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

from meanfield_bridge.observables import OBSERVABLES, RATE
from meanfield_bridge.report.sweep.rows import Row, Topic, rows
from meanfield_bridge.report.text import Table, counted, listed
from meanfield_bridge.result import Axis, Result
from meanfield_bridge.units import NUMBER, quantity

VERDICTS = ("disagrees", "inconclusive", "agrees")
"""The worst first."""

Setting = tuple[str, str | None, str]
"""Simulator, epoch and population."""


@dataclass(frozen=True, kw_only=True)
class Brief:
    """A point. `regimes` are by the names that the sweep's first point gives its populations.

    `unstable` are the predictors that have an unstable state there.
    """

    parameters: dict[str, float | str]
    cause: str
    finding: str
    report: str | None
    regimes: dict[Setting, str]
    unstable: set[str]
    unmet: list[str]


def shown(value: float | str, axis: Axis) -> str:
    return value if isinstance(value, str) else quantity(value, axis.unit, 6)


class Summary:
    """`rows[topic][predictor]` are by the number of the point."""

    def __init__(self, result: Result) -> None:
        self.axes = result.grid or []
        self.varied = [each for each in self.axes if len(each.values) > 1] or self.axes[:1]
        self.points: list[Brief] = []
        self.rows: dict[Topic, dict[str, dict[int, Row]]] = defaultdict(lambda: defaultdict(dict))
        self.declined: Counter[tuple[str, str]] = Counter()
        self.warnings: Counter[str] = Counter()
        self.tolerance = 0.1
        self._recommended: Counter[str] = Counter()
        usual: list[str] = []
        for number, point in enumerate(result.points or ()):
            names = [each["name"] for each in point.model.populations] if point.model else []
            usual = usual or names
            # An unnamed part is called by its range, which changes with the network's size.
            alias = {a: b for a, b in zip(names, usual, strict=False) if "[" in a and "[" in b}
            alias = alias if len(names) == len(usual) else {}
            for key, predictor, row in rows(point):
                key = key._replace(population=alias.get(key.population, key.population))
                self.rows[key][predictor][number] = row
            for each in point.comparisons or ():
                self.tolerance = each.tolerance
                self._recommended[each.predictor] += each.recommended
            self.declined.update({(e.predictor, e.cause) for e in point.declined or ()})
            self.warnings.update(point.warnings)
            regimes = {
                (e.simulator, e.epoch, alias.get(e.population, e.population)): e.regime
                for e in point.regimes or ()
            }
            unmet = [f"{e.requirement}: {e.reason}" for e in point.requirements or () if not e.met]
            self.points.append(
                Brief(
                    parameters=point.parameters,
                    cause=point.cause,
                    finding=point.finding,
                    report=point.report,
                    regimes=regimes,
                    unstable={e.predictor for e in point.predicted or () if e.stable is False},
                    unmet=unmet,
                )
            )
        named = dict.fromkeys(name for each in self.rows.values() for name in each if name)
        self.predictors = sorted(named, key=lambda name: -self._recommended[name])

    def place(self, point: Brief) -> str:
        return ", ".join(
            f"{e.parameter} = {shown(point.parameters[e.parameter], e)}" for e in self.varied
        )

    def verdicts(self, predictor: str, observable: str) -> dict[int, str]:
        """At each point the worst, over populations, epochs and simulators."""
        found: dict[int, str] = {}
        for key, own in self.rows.items():
            for number, row in own.get(predictor, {}).items():
                if key.observable == observable and row.verdict:
                    both = found.get(number, row.verdict), row.verdict
                    found[number] = min(both, key=VERDICTS.index)
        return found

    def judged(self, predictor: str) -> dict[str, dict[int, str]]:
        """The verdicts on each observable that has some."""
        names = sorted(OBSERVABLES, key=lambda name: name != RATE.name)
        return {name: found for name in names if (found := self.verdicts(predictor, name))}

    def _ranges(self, verdicts: dict[int, str]) -> str:
        """Where it agrees, if one parameter varies."""
        if len(self.varied) > 1 or len(self.points) < 2:
            return ""
        axis, spans = self.varied[0], []
        values = [each.parameters[axis.parameter] for each in self.points]
        numeric = not any(isinstance(each, str) for each in values)
        order = sorted(range(len(values)), key=lambda n: values[n] if numeric else n)
        for agrees, run in groupby(order, lambda n: verdicts.get(n) == "agrees"):
            texts = [shown(values[n], axis) for n in run]
            if agrees:
                spans += [" to ".join(dict.fromkeys((texts[0], texts[-1])))] if numeric else texts
        return listed(spans) if len(spans) <= 6 else ""

    def finding(self) -> str:
        size, sentences = len(self.points), list[str]()
        for name in self.predictors:
            for observable, verdicts in (
                list(self.judged(name).items())[:1] if not sentences else ()
            ):
                counts, ranges = Counter(verdicts.values()), self._ranges(verdicts)
                where = f" ({self.varied[0].parameter} = {ranges})" * bool(ranges)
                rest = [
                    f"{words} at {counts[key]:,}"
                    for key, words in zip(VERDICTS, ("disagrees", "is inconclusive"), strict=False)
                    if counts[key]
                ]
                sentences.append(
                    f"The {name} theory agrees within {self.tolerance:.0%} on "
                    f"{OBSERVABLES[observable].label} at {counts['agrees']:,} of "
                    f"{counted(size, 'point')}{where}{f'; it {listed(rest)}' * bool(rest)}."
                )
        sentences = sentences or [f"No theory was compared at any of {counted(size, 'point')}."]
        if failed := sum(bool(each.cause) for each in self.points):
            sentences.append(f"{counted(failed, 'point')} failed.")
        if unmet := sum(bool(each.unmet) for each in self.points):
            sentences.append(f"A requirement is not met at {counted(unmet, 'point')}.")
        return " ".join(sentences)

    def validity_table(self, *, brief: bool = False) -> Table:
        lines: list[list[str]] = []
        for name in self.predictors:
            judged = list(self.judged(name).items())
            for observable, verdicts in judged[:1] if brief and lines else judged:
                counts = Counter(verdicts.values())
                numbers = [*map(counts.get, VERDICTS[::-1]), len(self.points) - len(verdicts)]
                cells = [str(each or "") for each in numbers]
                lines.append([name, OBSERVABLES[observable].label, *cells, self._ranges(verdicts)])
        costly = sorted(name for name, cause in self.declined if cause == "too costly")
        return Table(
            title="Where each theory holds",
            headers=[
                *("Predictor", "Observable", "Agrees", "Inconclusive", "Disagrees", "No number"),
                f"Agrees at {self.varied[0].parameter} =",
            ],
            rows=lines,
            notes=[
                f"Numbers of points. One agrees if all its populations do, within "
                f"{self.tolerance:.0%}.",
                *[f"Too costly to ask without --predictor: {listed(costly)}."] * bool(costly),
            ],
        ).trimmed()

    def failure_table(self) -> Table:
        lines = [
            [self.place(each), "failed" if each.cause else "not met", reason.splitlines()[-1]]
            for each in self.points
            for reason in filter(None, (each.cause, *each.unmet))
        ]
        notes = ["Running the sweep again retries the points that failed."]
        notes *= any(each.cause for each in self.points)
        return Table(
            title="Failures", headers=["Point", "Status", "Cause"], rows=lines, notes=notes
        )

    def common_warnings(self, most: int = 5) -> list[str]:
        found = [f"At {counted(n, 'point')}: {text}" for text, n in self.warnings.most_common(most)]
        more = len(self.warnings) - most
        return found + [f"The points' own pages have {counted(more, 'other warning')}."] * (
            more > 0
        )

    def csv(self) -> str:
        """In SI units. A row without a predictor is a measurement that no theory predicts."""
        columns = ["status", *Topic._fields, "regime", "predictor", *Row._fields, "cause"]
        names = [e.parameter + "_parameter" * (e.parameter in columns) for e in self.axes]
        writer = csv.writer(text := io.StringIO(), lineterminator="\n")
        writer.writerow([*names, *columns])
        for number, point in enumerate(self.points):
            start = [*point.parameters.values(), "failed" if point.cause else "done"]
            lines: list[Sequence[object]] = []
            for key, own in self.rows.items():
                here = {name: each[number] for name, each in own.items() if number in each}
                for name, row in here.items():
                    if name or len(here) == 1:
                        others = " ".join(map(repr, row.other_states))
                        lines.append(
                            [*key, point.regimes.get(key[:3]), name, *row[:-1], others, ""]
                        )
            regime = next(iter(point.regimes.values()), "")
            lacking = [
                *[""] * len(Topic._fields),
                regime,
                *[""] * (len(Row._fields) + 1),
                point.cause,
            ]
            writer.writerows(map(_harmless, (*start, *each)) for each in lines or [lacking])
        return text.getvalue()


def _harmless(cell: object) -> object:
    """A spreadsheet would run a name that begins like a formula."""
    if isinstance(cell, str) and not re.fullmatch(rf"{NUMBER}(?: {NUMBER})*", cell):
        return re.sub(r"^(?=\s*[=+@-])", "'", cell)
    return cell
