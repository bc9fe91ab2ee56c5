"""What the theories say, as tables: predictions, corrections, assumptions and refusals."""

import math
from collections.abc import Sequence
from typing import TypeVar

from meanfield_bridge.observables import OBSERVABLES
from meanfield_bridge.report.text import Table, capitalised, topic, with_error
from meanfield_bridge.result import (
    AgeDensityRecord,
    AssumptionRecord,
    CorrectionRecord,
    DetailRecord,
    Predicted,
    Result,
)

_CONTEXT = ("Simulator", "Epoch", "State", "Realisation")
_OfState = TypeVar("_OfState", AgeDensityRecord, AssumptionRecord, CorrectionRecord, DetailRecord)


def _predicted_text(record: Predicted) -> str:
    if not isinstance(record.value, float):
        return record.status
    return with_error(record.value, record.stderr, record.unit)


def predicted_table(result: Result, *, average: bool = False) -> Table:
    """A row for each state and population, and a column for each observable."""
    section = result.average_neuron if average else result.predicted
    records = [each for each in section or () if not OBSERVABLES[each.observable].is_curve]
    observables = [name for name in OBSERVABLES if any(each.observable == name for each in records)]
    rows: dict[tuple[str, ...], dict[str, str]] = {}
    for each in records:
        stability = {True: "stable", False: "unstable", None: ""}[each.stable]
        context = (each.simulator or "", each.epoch or "", str(each.realisation or ""))
        key = (
            *context,
            f"{each.predictor} ({each.kind})" + ", textbook" * (each.variant == "textbook"),
            str(each.state),
            stability,
            each.population,
        )
        rows.setdefault(key, {})[each.observable] = _predicted_text(each)
    headers = ["Simulator", "Epoch", "Realisation", "Predictor", "State", "Stability", "Population"]
    return Table(
        title="Predicted for the average neuron" if average else "Predicted",
        headers=[*headers, *(capitalised(topic(name)) for name in observables)],
        rows=[
            [*key, *(cells.get(name, "") for name in observables)] for key, cells in rows.items()
        ],
    ).trimmed(*(name for name in _CONTEXT if name != "Epoch"))


def leading(result: Result) -> list[Predicted]:
    """The predictions that were asked for, without the textbook values that stand beside them."""
    records = result.predicted or []
    return [each for each in records if each.variant == records[0].variant]


def relevant(result: Result, records: Sequence[_OfState] | None) -> list[_OfState]:
    """Those of the states that were compared; or, with no comparison, of all but unstable ones."""
    compared = {(each.predictor, each.epoch, each.state) for each in result.comparisons or ()}
    possible = {(e.predictor, e.epoch, e.state) for e in leading(result) if e.stable is not False}
    return [e for e in records or () if (e.predictor, e.epoch, e.state) in (compared or possible)]


def assumption_table(result: Result, *, only_failing: bool) -> Table:
    """One row for each assumption, with the population in which it does worst."""
    groups: dict[tuple[str, ...], list[AssumptionRecord]] = {}
    for each in relevant(result, result.assumptions):
        key = (
            each.simulator or "",
            each.epoch or "",
            each.predictor,
            str(each.state),
            each.name,
            each.quantity,
        )
        groups.setdefault(key, []).append(each)
    rows = []
    for (*context, name, measure), records in groups.items():
        worst = max(records, key=lambda each: (each.holds is False, each.value or 0.0))
        if only_failing and worst.holds is not False:
            continue
        failing = sum(each.holds is False for each in records)
        where = (
            "all" if failing in (0, len(records)) and len(records) > 1 else worst.population or ""
        )
        where += f" and {failing - 1} more" * (1 < failing < len(records))
        if worst.holds is None:
            evaluated = f"{measure} should be below {worst.limit:.3g}"
        else:
            value = math.inf if worst.value is None else worst.value
            evaluated = f"{measure} = {value:.2g}, should be below {worst.limit:.3g}"
        status = {True: "holds", False: "fails", None: "not known"}[worst.holds]
        rows.append([*context, name, evaluated, where, status])
    rows.sort(key=lambda row: row[-1] != "fails")
    return Table(
        title="Assumptions that fail" if only_failing else "Assumptions",
        headers=[
            "Simulator",
            "Epoch",
            "Predictor",
            "State",
            "Assumption",
            "Evaluated",
            "Population",
            "Status",
        ],
        rows=rows,
        notes=["One that fails is a likely cause of a gap, not a verdict."] if rows else [],
    ).trimmed("Simulator", "State", "Predictor", *["Status"] * only_failing)


def declined_table(result: Result) -> Table:
    epochs: dict[tuple[str, str, str], list[str]] = {}
    for each in result.declined or ():
        epochs.setdefault((each.predictor, each.cause, each.reason), []).append(each.epoch or "")
    rows = [
        [name, ", ".join(within), cause, reason] for (name, cause, reason), within in epochs.items()
    ]
    return Table(
        title="Declined", headers=["Predictor", "Epoch", "Cause", "Reason"], rows=rows
    ).trimmed()


def _context(record: CorrectionRecord | DetailRecord) -> list[str]:
    return [record.simulator or "", record.epoch or "", record.predictor, str(record.state)]


def correction_table(result: Result) -> Table:
    """A row for each population and observable, and a column for each cause."""
    explained = {each.predictor for each in result.explanations or ()}
    records = [e for e in relevant(result, result.corrections) if e.predictor not in explained]
    causes = list(dict.fromkeys(each.cause for each in records))
    rows: dict[tuple[str, ...], dict[str, str]] = {}
    for each in records:
        cells = rows.setdefault((*_context(each), each.population, topic(each.observable)), {})
        change = with_error(float(f"{each.change:.3g}"), each.stderr, each.unit)
        cells[each.cause] = "+" * (each.change > 0) + change
    headers = ["Simulator", "Epoch", "Predictor", "State", "Population", "Observable"]
    return Table(
        title="From the textbook value to the prediction",
        headers=[*headers, *map(capitalised, causes)],
        rows=[[*key, *(cells.get(each, "") for each in causes)] for key, cells in rows.items()],
        notes=["Each correction is made on top of those to its left."] * bool(rows),
    ).trimmed("Simulator", "Predictor", "State")


def detail_table(result: Result) -> Table:
    rows = [
        [
            *_context(each),
            each.name,
            " → ".join(filter(None, (each.source, each.population))),
            with_error(each.value, None, each.unit),
            each.note,
        ]
        for each in relevant(result, result.details)
    ]
    headers = ["Simulator", "Epoch", "Predictor", "State", "Quantity", "Of", "Value", "Note"]
    return Table(title="Further results of theory", headers=headers, rows=rows).trimmed(
        "Simulator", "State"
    )
