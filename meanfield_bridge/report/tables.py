"""Verdicts and measurements, as tables."""

import math
from collections.abc import Iterator

from meanfield_bridge.observables import IN_TIME, LIFETIME, OBSERVABLES
from meanfield_bridge.report.text import Table, listed, percent, topic, with_error
from meanfield_bridge.report.theory_tables import leading
from meanfield_bridge.result import Comparison, EpochRecord, Measured, Result
from meanfield_bridge.units import quantity

_COVERS = {
    "time": "the finite run of one network",
    "trials": "trials of one network",
    "realisations": "realisations of the network",
}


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


def is_floored(comparison: Comparison) -> bool:
    observable, measured = OBSERVABLES[comparison.observable], comparison.simulation
    return not observable.is_curve and measured is not None and abs(measured) < observable.floor


def verdict_table(result: Result) -> Table:
    measured = {(m.simulator, m.epoch, m.population, m.observable): m for m in _pooled(result)}
    comparisons = list(result.comparisons or ())
    if len({comparison.predictor for comparison in comparisons}) > 1:
        comparisons.sort(key=lambda comparison: not comparison.recommended)
    kinds: dict[str, dict[str, None]] = {}
    for own in result.predicted or ():
        kinds.setdefault(own.predictor, {})[own.kind] = None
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
                topic(each.observable, each.partner, each.axis),
                "" if each.textbook is None else with_error(each.textbook, None, record.unit),
                "" if each.theory is None else with_error(each.theory, None, record.unit),
                "" if curve else _measured_text(record),
                _error_text(each.relative_error, each.interval, signed=not curve)
                + " †" * is_floored(each),
                each.verdict,
                _way_out(each, result),
            ]
        )
    notes = []
    if comparisons:
        first, observed = comparisons[0], "recording" if result.recorded else "simulation"
        names = ", ".join(
            f"{name} ({' and '.join(kinds[name])})"
            for name in dict.fromkeys(c.predictor for c in comparisons)
        )
        notes = [
            f"Theory: {names}, {first.variant} variant."
            + " * marks the one recommended before simulating."
            * any(cell.endswith("*") for row in rows for cell in row),
            f"The error is (theory − {observed})/{observed} with its 95% interval; the "
            f"tolerance is {first.tolerance * 100:g}%."
            + " † is relative to a floor, since the measured value is smaller."
            * any(map(is_floored, comparisons)),
            *{
                each.observable: f"{topic(each.observable).capitalize()}: {each.note}"
                for each in reversed(comparisons)
                if OBSERVABLES[each.observable].is_curve
            }.values(),
            *_not_compared(result),
        ]
    headers = [
        "Simulator",
        "Epoch",
        "Predictor",
        "Population",
        "Observable",
        "Textbook",
        "Theory",
        "Recording" if result.recorded else "Simulation",
        "Error",
        "Verdict",
        "To settle",
    ]
    return Table(title="Verdicts", headers=headers, rows=rows, notes=notes).trimmed(
        "Simulator", "Predictor"
    )


def _not_compared(result: Result) -> Iterator[str]:
    """What a theory predicts but the record cannot give, by reason."""
    predicted = {(e.epoch, e.population, e.observable) for e in leading(result) if e.status == "ok"}
    missing: dict[tuple[str, str], dict[str, None]] = {}
    for each in _pooled(result):
        if each.value is None and (each.epoch, each.population, each.observable) in predicted:
            where = each.population + (f" during {each.epoch}" if each.epoch else "")
            missing.setdefault((each.observable, each.note), {})[where] = None
    for (observable, note), places in missing.items():
        yield f"Not compared: {topic(observable)} of {listed(list(places))}. {note}"


def _way_out(comparison: Comparison, result: Result) -> str:
    if comparison.verdict != "inconclusive":
        return ""
    if result.recorded:
        needed = comparison.settling_duration
        return "" if needed is None or comparison.epoch else f"a recording of {needed:g} s"
    if comparison.settling_duration is None:
        flags = [each for each in ("--realisations", "--trials") if each in comparison.note]
        curve = OBSERVABLES[comparison.observable].is_curve
        return flags[0] if flags else "more data" if curve else "another tolerance"
    if OBSERVABLES[comparison.observable] in (*IN_TIME, LIFETIME):
        return "--realisations" if comparison.observable == LIFETIME.name else "more --trials"
    # A longer stage of a protocol would be another experiment.
    if comparison.epoch is None and (result.network is None or result.network.stationary):
        return f"--duration {comparison.settling_duration:g}s"
    (epoch,) = (each for each in result.epochs or () if each.epoch == comparison.epoch)
    analysed = epoch.stop - epoch.start - epoch.transient
    factor = (comparison.settling_duration - epoch.transient) / analysed
    trials = max(each.trial for each in result.simulations or ())
    return f"--trials {max(math.ceil(trials * factor), trials + 1)}"


def measured_table(result: Result, *, notes: bool) -> Table:
    records = [each for each in _pooled(result) if not OBSERVABLES[each.observable].is_curve]
    rows = [
        [
            each.simulator,
            each.epoch or "",
            each.population,
            topic(each.observable),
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


def recorded_table(result: Result) -> Table:
    rows = [
        [
            each.population,
            *(f"{count:,}" for count in (each.size, each.size - each.active, each.spikes)),
            ", ".join(each.files[:2]) + f" and {len(each.files) - 2} more" * (len(each.files) > 2),
        ]
        for each in result.recorded or ()
    ]
    headers = ["Population", "Neurons", "Silent", "Spikes", "From"]
    return Table(title="Recorded", headers=headers, rows=rows)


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


def trials_in(phase: EpochRecord) -> int:
    """How many simulations have a part in it; 0 for an epoch that is no phase."""
    return len({(s.simulator, s.realisation, s.trial) for s in phase.stretches})


def extent(phase: EpochRecord, result: Result) -> str:
    """Such as "4 of 6 trials", "1.2 s to 2 s", or "5 stretches"."""
    trials = trials_in(phase)
    if trials < (runs := len(result.simulations or ())):
        return f"{trials} of {runs} trials"
    if len(phase.stretches) > trials:
        return f"{len(phase.stretches)} stretches"
    return f"{quantity(phase.start, 's', 3)} to {quantity(phase.stop, 's', 3)}"


def phase_table(result: Result) -> Table:
    times: dict[tuple[str, ...], list[str]] = {}
    for epoch in result.epochs or ():
        for stretch in epoch.stretches:
            key = (
                epoch.epoch or "",
                stretch.simulator,
                str(stretch.realisation),
                str(stretch.trial),
            )
            times.setdefault(key, []).append(f"{stretch.start:.4g}–{stretch.stop:.4g}")
    # Trials with the same times share a row.
    trials: dict[tuple[str, ...], list[str]] = {}
    for (*context, trial), spans in times.items():
        trials.setdefault((*context, ", ".join(spans)), []).append(trial)
    rows = [[*key[:-1], ", ".join(numbers), key[-1]] for key, numbers in trials.items()]
    headers = ["Phase", "Simulator", "Realisation", "Trials", "Times (s)"]
    notes = ["Each phase is measured and judged apart, as an epoch of its own."] * bool(rows)
    return Table(title="Phases", headers=headers, rows=rows, notes=notes).trimmed(*headers[1:4])


def episode_table(result: Result) -> Table:
    def seconds(time: float | None) -> str:
        return "" if time is None else f"{time:.3g} s"

    rows = [
        [
            *(each.simulator, str(each.realisation), str(each.trial), each.population),
            f"{each.start:.1f} s",
            *map(seconds, (each.silence, each.stop - each.start)),
            str(each.cycles),
            *map(seconds, (each.first_interval, each.last_interval)),
        ]
        for each in result.episodes or ()
    ]
    context = ["Simulator", "Realisation", "Trial"]
    headers = ["Population", "Start", "After a silence of", "Length", "Cycles"]
    headers += ["First interval", "Last interval"]
    return Table(title="Episodes", headers=[*context, *headers], rows=rows).trimmed(*context)


def code_table(result: Result) -> Table:
    rows = dict.fromkeys(
        (each.name, "tuned" if each.tuned else "stock", each.how)
        for run in result.simulations or ()
        for each in run.choices
    )
    headers = ["Object", "Code", "How, or why"]
    return Table(title="The code of each object", headers=headers, rows=list(map(list, rows)))


def simulator_table(result: Result) -> Table:
    rows = [
        [
            f"{each.simulator} against {each.reference}",
            each.epoch or "",
            each.population,
            topic(each.observable),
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


def _recording_summary(result: Result) -> str:
    if not result.recorded:
        return ""
    first, epochs = result.recorded[0], result.epochs or []
    parts = [f"{quantity(first.start, 's')} to {quantity(first.start + first.duration, 's')}"]
    if first.time_step:
        parts.append(f"in steps of {quantity(first.time_step, 's')}")
    if len(epochs) == 1 and epochs[0].transient:
        parts.append(f"the first {quantity(epochs[0].transient, 's')} left out")
    return f"Recorded from {', '.join(parts)}."


def run_summary(result: Result) -> str:
    """Which of the script's runs this is about, and how it was simulated."""
    runs, origin, model = result.simulations or [], result.provenance, result.model
    if origin is None or model is None:
        return _recording_summary(result)
    start, stop = (quantity(each, "s") for each in (model.start, model.start + model.duration))
    which = f"Run {origin.run} ({origin.run_place}), {start} to {stop} in the script. "
    which *= origin.run is not None
    if not runs:
        return f"{which}{_recording_summary(result)}".strip()
    first, epochs = runs[0], result.epochs or []
    simulators = dict.fromkeys(
        f"{e.simulator} ({'compiled' if e.compiled else 'runtime mode'})" for e in runs
    )
    parts = [f"{quantity(first.duration, 's')} on {' and '.join(simulators)}"]
    if first.extended:
        parts.append(f"extended from the script's {quantity(model.duration, 's')}")
    if len(epochs) == 1 and epochs[0].transient:
        parts.append(f"the first {quantity(epochs[0].transient, 's')} left out")
    for noun in ("trial", "realisation"):
        count = max(getattr(each, noun) for each in runs)
        parts += [f"{count} {noun}s"] * (count > 1)
    return f"{which}Simulated {', '.join(parts)}; seed {origin.seed}."
