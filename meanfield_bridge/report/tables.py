"""Verdicts, measurements, predictions and assumptions, as tables."""

import math

from meanfield_bridge.observables import OBSERVABLES
from meanfield_bridge.report.text import Table, percent, with_error
from meanfield_bridge.result import AssumptionRecord, Comparison, Measured, Predicted, Result
from meanfield_bridge.units import quantity

_CONTEXT = ("Simulator", "Epoch", "State", "Realisation")
_COVERS = {
    "time": "the finite run of one network",
    "trials": "trials of one network",
    "realisations": "realisations of the network",
}


def _label(observable: str) -> str:
    return OBSERVABLES[observable].label


def _pooled(result: Result) -> list[Measured]:
    return [each for each in result.measured or () if each.realisation is None]


def _measured_text(record: Measured) -> str:
    if not isinstance(record.value, float):
        return "none"
    return with_error(
        record.value, record.stderr if isinstance(record.stderr, float) else None, record.unit
    )


def _error_text(relative_error: float, interval: tuple[float, float], signed: bool = True) -> str:
    error, low, high = (
        percent(each) if signed else percent(each).lstrip("+")
        for each in (relative_error, *interval)
    )
    return f"{error} ({low} to {high})"


def verdict_table(result: Result) -> Table:
    measured = {(m.simulator, m.epoch, m.population, m.observable): m for m in _pooled(result)}
    comparisons = sorted(result.comparisons or (), key=lambda each: not each.recommended)
    kinds = {each.predictor: each.kind for each in result.predicted or ()}
    rows = []
    for each in comparisons:
        record = measured[each.simulator, each.epoch, each.population, each.observable]
        curve = OBSERVABLES[each.observable].is_curve
        rows.append(
            [
                each.simulator,
                each.epoch or "",
                each.predictor + " *" * (each.recommended and len(kinds) > 1),
                each.population,
                _label(each.observable),
                "" if each.theory is None else with_error(each.theory, None, record.unit),
                "" if curve else _measured_text(record),
                _error_text(each.relative_error, each.interval, signed=not curve),
                each.verdict,
                _way_out(each),
            ]
        )
    notes = []
    if comparisons:
        first = comparisons[0]
        names = ", ".join(
            f"{name} ({kinds[name]})" for name in dict.fromkeys(c.predictor for c in comparisons)
        )
        notes = [
            f"Theory: {names}, {first.variant} variant."
            + " * marks the one recommended before simulating." * (len(kinds) > 1),
            f"The error is (theory − simulation)/simulation with its 95% interval; the "
            f"tolerance is {first.tolerance * 100:g}%. Small values count against a floor.",
            *dict.fromkeys(
                f"{_label(each.observable).capitalize()}: {each.note}"
                for each in comparisons
                if OBSERVABLES[each.observable].is_curve
            ),
        ]
    headers = [
        "Simulator",
        "Epoch",
        "Predictor",
        "Population",
        "Observable",
        "Theory",
        "Simulation",
        "Error",
        "Verdict",
        "To settle",
    ]
    return Table(title="Verdicts", headers=headers, rows=rows, notes=notes).trimmed(
        "Simulator", "Predictor"
    )


def _way_out(comparison: Comparison) -> str:
    if comparison.verdict != "inconclusive":
        return ""
    if comparison.settling_duration is None:
        return "--realisations" if "--realisations" in comparison.note else "another tolerance"
    duration = f"{comparison.settling_duration:g}s"
    return (
        f"--duration {duration}" if comparison.epoch is None else f"{duration} in all, by --trials"
    )


def measured_table(result: Result, *, notes: bool) -> Table:
    records = [each for each in _pooled(result) if not OBSERVABLES[each.observable].is_curve]
    rows = [
        [
            each.simulator,
            each.epoch or "",
            each.population,
            _label(each.observable),
            _measured_text(each),
            "" if each.independent is None else f"{each.independent:.3g}",
            f"{each.neurons:,}" if each.neurons else "",
            each.note if notes or each.value is None else "",
        ]
        for each in records
    ]
    headers = [
        "Simulator",
        "Epoch",
        "Population",
        "Observable",
        "Value",
        "If independent",
        "Neurons",
        "Note",
    ]
    covers = [
        f"± is one standard error, over {_COVERS[each.errors_cover]}." for each in records[:1]
    ]
    return Table(title="Measured", headers=headers, rows=rows, notes=covers).trimmed("Simulator")


def regime_table(result: Result) -> Table:
    rows = [
        [
            e.simulator,
            e.epoch or "",
            e.population,
            e.regime,
            "" if e.synchrony is None else f"{e.synchrony:.2f}",
        ]
        for e in result.regimes or ()
    ]
    headers = ["Simulator", "Epoch", "Population", "Regime", "Synchrony"]
    return Table(title="Regime", headers=headers, rows=rows).trimmed("Simulator")


def _predicted_text(record: Predicted) -> str:
    if not isinstance(record.value, float):
        return record.status
    return with_error(record.value, record.stderr, record.unit)


def predicted_table(result: Result) -> Table:
    """A row for each state and population, and a column for each observable."""
    records = [each for each in result.predicted or () if not OBSERVABLES[each.observable].is_curve]
    observables = [name for name in OBSERVABLES if any(each.observable == name for each in records)]
    rows: dict[tuple[str, ...], dict[str, str]] = {}
    for each in records:
        stability = {True: "stable", False: "unstable", None: ""}[each.stable]
        context = (each.simulator or "", each.epoch or "", str(each.realisation or ""))
        key = (
            *context,
            f"{each.predictor} ({each.kind})",
            str(each.state),
            stability,
            each.population,
        )
        rows.setdefault(key, {})[each.observable] = _predicted_text(each)
    headers = ["Simulator", "Epoch", "Realisation", "Predictor", "State", "Stability", "Population"]
    return Table(
        title="Predicted",
        headers=[*headers, *(_label(name)[0].upper() + _label(name)[1:] for name in observables)],
        rows=[
            [*key, *(cells.get(name, "") for name in observables)] for key, cells in rows.items()
        ],
    ).trimmed(*(name for name in _CONTEXT if name != "Epoch"))


def relevant_assumptions(result: Result) -> list[AssumptionRecord]:
    """Those of the states that were compared; or, with no comparison, of all but unstable ones."""
    compared = {(each.predictor, each.epoch, each.state) for each in result.comparisons or ()}
    possible = {
        (e.predictor, e.epoch, e.state) for e in result.predicted or () if e.stable is not False
    }
    return [
        e
        for e in result.assumptions or ()
        if (e.predictor, e.epoch, e.state) in (compared or possible)
    ]


def assumption_table(result: Result, *, only_failing: bool) -> Table:
    """One row for each assumption, with the population in which it does worst."""
    groups: dict[tuple[str, ...], list[AssumptionRecord]] = {}
    for each in relevant_assumptions(result):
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


def simulator_table(result: Result) -> Table:
    rows = [
        [
            f"{each.simulator} against {each.reference}",
            each.epoch or "",
            each.population,
            _label(each.observable),
            _error_text(each.relative_error, each.interval),
            each.verdict,
        ]
        for each in result.simulator_comparisons or ()
    ]
    headers = ["Simulators", "Epoch", "Population", "Observable", "Difference", "Verdict"]
    return Table(title="Between simulators", headers=headers, rows=rows).trimmed()


def requirement_table(result: Result) -> Table:
    rows = [
        [e.requirement, "met" if e.met else "not met", "" if e.met else e.reason]
        for e in result.requirements or ()
    ]
    return Table(title="Required", headers=["Requirement", "Status", "Why"], rows=rows).trimmed()


def plugin_table(result: Result) -> Table:
    rows = [
        [
            each.group,
            each.name,
            f"{each.distribution} {each.version}",
            "loaded" if each.loaded else "failed",
            "\n".join([each.error or each.summary, *(f"--option {text}" for text in each.options)]),
        ]
        for each in result.plugins or ()
    ]
    return Table(
        title="Plugins", headers=["Kind", "Name", "From", "Status", "What it does"], rows=rows
    )


def run_summary(result: Result) -> str:
    """How the simulation was made, in a line."""
    runs = result.simulations or []
    if not runs or result.provenance is None:
        return ""
    first, epochs = runs[0], result.epochs or []
    simulators = dict.fromkeys(
        f"{e.simulator} ({'compiled' if e.compiled else 'runtime mode'})" for e in runs
    )
    parts = [f"{quantity(first.duration, 's')} on {' and '.join(simulators)}"]
    if first.extended and result.model is not None:
        parts.append(f"extended from the script's {quantity(result.model.duration, 's')}")
    if len(epochs) == 1 and epochs[0].transient:
        parts.append(f"the first {quantity(epochs[0].transient, 's')} left out")
    for noun in ("trial", "realisation"):
        count = max(getattr(each, noun) for each in runs)
        parts += [f"{count} {noun}s"] * (count > 1)
    return f"Simulated {', '.join(parts)}; seed {result.provenance.seed}."
