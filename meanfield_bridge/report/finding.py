"""The result in a sentence or two."""

import math
from collections.abc import Sequence

import numpy as np

from meanfield_bridge.compare.regime import ASYNCHRONY
from meanfield_bridge.observables import OBSERVABLES, PEAK_FREQUENCY, RATE, RATE_TRACE
from meanfield_bridge.report.steps import summary
from meanfield_bridge.report.tables import extent, is_floored
from meanfield_bridge.report.text import counted, failure, listed, percent, with_error
from meanfield_bridge.report.theory_tables import leading, relevant
from meanfield_bridge.result import Comparison, EpochRecord, Predicted, Result
from meanfield_bridge.units import quantity

_MOST_PHASES = 4


def finding(result: Result) -> str:
    if result.measured is None:
        return _of_model(result) if result.predicted is None else _of_theory(result)
    return " ".join(filter(None, (_of_simulation(result), _of_simulators(result))))


def _of_simulators(result: Result) -> str:
    compared = result.simulator_comparisons or []
    rates = [each for each in compared if each.observable == RATE.name]
    if not rates:
        return ""
    names = listed([rates[0].reference, *dict.fromkeys(each.simulator for each in rates)])
    differing = [OBSERVABLES[e.observable].label for e in compared if e.verdict == "disagrees"]
    if differing:
        return f"The simulators {names} differ in {listed(list(dict.fromkeys(differing)))}."
    if all(each.verdict == "agrees" for each in rates):
        return f"The simulators {names} agree on the rate."
    return f"No difference between the simulators {names} could be shown."


def _of_simulation(result: Result) -> str:
    regimes = list(dict.fromkeys(each.regime for each in result.regimes or ()))
    if "diverged" in regimes:
        cause = next((run.cause for run in result.simulations or () if run.cause), "")
        return (
            "The simulation diverged: its state turned NaN or left all bounds, so nothing was "
            f"measured. {cause}"
        ).strip()
    if "spike limit" in regimes:
        return (
            "The network's activity exploded, or its run is too long: it was stopped at the spike "
            "limit, unmeasured."
        )
    activity = _of_activity(result, regimes)
    if result.comparisons is None or not (regimes or result.comparisons):
        return activity
    if not result.comparisons:
        return f"{activity} {_why_no_theory(result)}"
    # The recommended predictor speaks, whether or not another came closer.
    first = max(result.comparisons, key=lambda e: (e.recommended, e.observable == RATE.name))
    own = [each for each in result.comparisons if each.predictor == first.predictor]
    disagrees = any(each.verdict == "disagrees" for each in own)
    outside = _of_synchrony(result, first.predictor)
    parts = (
        outside,
        _of_verdicts(own),
        _of_driving(result, first.predictor),
        _of_instability(result, own),
        _of_assumptions(result, first.predictor) * (disagrees and not outside),
        summary(result) or _of_textbook(result, own) or _of_next_theory(result, first.predictor),
        _of_omission(result),
        activity,
    )
    return " ".join(filter(None, parts))


def _of_driving(result: Result, predictor: str) -> str:
    own = [each for each in result.likenesses or () if each.predictor == predictor]
    return "".join(
        f"It is driven by the network's input, and correlates at {each.correlation:+.2f} with the "
        f"mean potential of {each.population}."
        for each in own[:1]
    )


def _of_synchrony(result: Result, predictor: str) -> str:
    failing = any(
        (each.predictor, each.name, each.holds) == (predictor, ASYNCHRONY, False)
        for each in result.assumptions or ()
    )
    return f"The network synchronises, so it is outside the {predictor} theory." * failing


def _of_next_theory(result: Result, leader: str) -> str:
    """The most trusted formula after the leader, if it misses the rate."""
    rates = [
        e for e in result.comparisons or () if e.observable == RATE.name and e.predictor != leader
    ]
    missed = [e for e in rates if e.predictor == rates[0].predictor and e.verdict == "disagrees"]
    kinds = {each.predictor: each.kind for each in result.predicted or ()}
    if not missed or kinds[leader] == "analytic":
        return ""
    worst = max(missed, key=lambda each: abs(each.relative_error))
    gap = f"The rate of {worst.predictor} is off by {percent(worst.relative_error)}."
    return f"{gap} {_of_assumptions(result, worst.predictor)}".strip()


def _of_omission(result: Result) -> str:
    left_out = [each for each in result.declined or () if each.recommended]
    within = [each.epoch for each in left_out]
    whole = " for the rate in time" * (within == [None] and len(result.epochs or ()) > 1)
    return "".join(
        f"The recommended predictor{whole}, {each.predictor}, was left out: {each.reason}."
        for each in left_out[:1]
    )


def _of_model(result: Result) -> str:
    model = result.model
    assert model is not None
    neurons = counted(sum(each["size"] for each in model.populations), "neuron")
    unread = (
        f"{counted(len(model.unread), 'term')} could not be read"
        if model.unread
        else "nothing is unread"
    )
    drives = counted(len(model.drives), "drive") if model.drives else "no input from outside"
    parts = [counted(len(model.projections), "projection"), drives]
    populations = counted(len(model.populations), "population")
    return f"{neurons} in {populations}, with {listed(parts)}; {unread}."


def _span(rates: Sequence[float]) -> str:
    low, high = (
        quantity(each, "Hz", 3 + (min(rates) == max(rates))) for each in (min(rates), max(rates))
    )
    return low if low == high else f"{low} to {high}"


def _why_no_theory(result: Result) -> str:
    if diverged := {e.predictor: None for e in result.predicted or () if e.status == "diverged"}:
        return f"Under its input, {listed(list(diverged))} diverges."
    if result.predicted:
        return "Theory and simulation have no number in common to compare."
    if not result.declined:
        return "No theory gave a prediction."
    # The theory that covers other neurons is the farthest from applying.
    first = min(
        result.declined,
        key=lambda e: (e.cause == "does not apply", " neurons (" in e.reason, len(e.reason)),
    )
    return f"No theory gave a prediction. {first.predictor} declined because {first.reason}."


def _of_theory(result: Result) -> str:
    rates = [
        each
        for each in leading(result)
        if each.observable == RATE.name and isinstance(each.value, float)
    ]
    if not rates:
        if traces := [e for e in leading(result) if e.observable == RATE_TRACE.name and e.value]:
            means = [float(np.mean(e.value)) for e in traces if e.predictor == traces[0].predictor]  # type: ignore[arg-type]
            return (
                f"{traces[0].predictor} predicts the rate in time, with a mean of {_span(means)}."
            )
        return "No theory predicts the rate." if result.predicted else _why_no_theory(result)
    name = max(rates, key=lambda each: each.recommended).predictor
    own = [each for each in rates if each.predictor == name]
    parts = (
        _of_rates(name, own),
        _of_assumptions(result, name),
        summary(result),
        _of_omission(result),
    )
    return " ".join(filter(None, parts))


def _of_rates(name: str, own: Sequence[Predicted]) -> str:
    if len({each.epoch for each in own}) > 1:
        stable = [
            each.value for each in own if each.stable is not False and isinstance(each.value, float)
        ]
        return (
            f"{name} predicts {_span(stable)}, depending on the epoch."
            if stable
            else f"{name} has no stable state."
        )
    states = []
    for state in sorted({each.state for each in own}):
        values = [
            each.value for each in own if each.state == state and isinstance(each.value, float)
        ]
        unstable = any(each.stable is False for each in own if each.state == state)
        states.append(_span(values) + " (unstable)" * unstable)
    if len(states) > 4:
        return f"{name} predicts {len(states)} states."
    return f"{name} predicts {f'{len(states)} states, at ' * (len(states) > 1)}{listed(states)}."


def _of_activity(result: Result, regimes: Sequence[str]) -> str:
    if result.model and all(each["neuron"] == "binary" for each in result.model.populations):
        return ""
    count = sum(each.spikes for each in result.simulations or result.recorded or ())
    if phases := [epoch for epoch in result.epochs or () if epoch.stretches]:
        return _of_phases(result, phases)
    if not regimes:
        spikes = counted(count, "spike")
        what = "activity" if any(epoch.divided for epoch in result.epochs or ()) else "drive"
        return f"The {what} keeps changing, so only the rate in time was measured ({spikes})."
    if regimes == ["silent"]:
        return f"The network is silent: no neuron fired{' in the analysed time' * bool(count)}."
    first = [each.simulator for each in result.measured or ()][:1]
    rates = [
        each.value
        for each in result.measured or ()
        if each.observable == RATE.name
        and each.realisation is None
        and each.simulator in first
        and isinstance(each.value, float)
    ]
    if len(regimes) == 1 and regimes != ["undetermined"]:
        return f"The network is {regimes[0]}, at {_span(rates)}.{_of_rhythm(result)}"
    return (
        f"The populations fire at {_span(rates)}." if rates else "The run is too short to measure."
    )


def _of_phases(result: Result, phases: Sequence[EpochRecord]) -> str:
    parts = []
    for phase in phases[:_MOST_PHASES]:
        rates = [
            record.value
            for record in result.measured or ()
            if (record.observable, record.epoch, record.realisation)
            == (RATE.name, phase.epoch, None)
            and isinstance(record.value, float)
        ]
        parts.append(f"{phase.epoch} ({_span(rates)}; {extent(phase, result)})")
    if len(phases) > _MOST_PHASES:
        parts.append(f"{len(phases) - _MOST_PHASES} more")
    if len(phases) == 1:
        return f"The activity changes, so only this is measured: {parts[0]}."
    divided = {epoch.epoch for epoch in result.epochs or () if epoch.divided}
    rhythms = [
        f" The whole has a rhythm of {quantity(record.value, 'Hz', 3)}."
        for record in result.measured or ()
        if record.observable == PEAK_FREQUENCY.name and record.epoch in divided
        if isinstance(record.value, float)
    ]
    rhythm = rhythms[0] if rhythms else ""
    return f"The activity has unlike phases, which are measured apart: {listed(parts)}.{rhythm}"


def _of_rhythm(result: Result) -> str:
    """Just beyond an instability, a rhythm is too weak to make the network synchronous."""
    peaks = [e.value for e in result.measured or () if e.observable == PEAK_FREQUENCY.name]
    if not (peaks and isinstance(peaks[0], float)):
        return ""
    unstable = any(e.stable is False for e in result.predicted or () if e.recommended)
    return f" Its activity oscillates at {quantity(peaks[0], 'Hz', 3)}." * unstable


def _of_assumptions(result: Result, predictor: str) -> str:
    """The two assumptions of a theory that fail worst."""
    failing = [
        each
        for each in relevant(result, result.assumptions)
        if each.predictor == predictor and each.holds is False
    ]
    if not failing:
        return ""
    failing.sort(key=lambda e: -math.inf if e.value is None else -e.value / (e.limit or 1e-9))
    return f"{failure(list(dict.fromkeys(each.name for each in failing)))}."


def _of_instability(result: Result, own: Sequence[Comparison]) -> str:
    compared = {(each.predictor, each.simulator, each.epoch, each.state) for each in own}
    states = (
        e for e in leading(result) if (e.predictor, e.simulator, e.epoch, e.state) in compared
    )
    unstable = any(each.stable is False for each in states)
    return "These are the numbers of a state that the theory finds unstable." * unstable


def _of_textbook(result: Result, own: Sequence[Comparison]) -> str:
    """The textbook's worst rate, if it is off by half the tolerance and we come nearer."""
    gaps = [
        ((each.textbook - each.simulation) / max(each.simulation, RATE.floor), each)
        for each in own
        if each.observable == RATE.name and each.textbook is not None
        if each.simulation is not None
    ]
    gap, worst = max(gaps, key=lambda pair: abs(pair[0]), default=(0.0, own[0]))
    if abs(gap) <= max(worst.tolerance / 2, abs(worst.relative_error)):
        return ""
    steps = [
        each
        for each in relevant(result, result.corrections)
        if (each.predictor, each.simulator, each.epoch, each.population, each.observable)
        == (worst.predictor, worst.simulator, worst.epoch, worst.population, RATE.name)
    ]
    largest = min(steps, key=lambda each: each.change * gap, default=None)
    cause = f"; its largest correction is for {largest.cause}" if largest else ""
    return f"The textbook rate is off by {percent(gap)}{cause}."


def _where(one: Comparison, among: Sequence[Comparison]) -> str:
    """What sets a comparison apart from the others of its observable."""
    words = {"population": "in", "partner": "with", "epoch": "during", "simulator": "on"}
    return " ".join(
        f"{word} {getattr(one, name)}"
        for name, word in words.items()
        if len({getattr(each, name) for each in among}) > 1
    )


def _gap(comparison: Comparison) -> str:
    """A share of the floor would pass for one of the measured value."""
    if not is_floored(comparison) or comparison.theory is None or comparison.simulation is None:
        return percent(comparison.relative_error)
    unit = OBSERVABLES[comparison.observable].unit
    values = (with_error(e, None, unit) for e in (comparison.theory, comparison.simulation))
    return " against ".join(values)


def _of_verdicts(own: Sequence[Comparison]) -> str:
    phrases: dict[str, list[str]] = {"agrees": [], "disagrees": [], "inconclusive": []}
    for name in dict.fromkeys(each.observable for each in own):
        same = [each for each in own if each.observable == name]
        kind = next(
            k for k in ("disagrees", "inconclusive", "agrees") if any(e.verdict == k for e in same)
        )
        affected = [each for each in same if each.verdict == kind]
        worst = max(affected, key=lambda each: abs(each.relative_error))
        details = (
            []
            if kind == "agrees" or OBSERVABLES[name].is_curve
            else ["up to " * (len(affected) > 1 and not is_floored(worst)) + _gap(worst)]
        )
        if kind != "agrees" and len(affected) < len(same):
            details.append(
                _where(worst, same) if len(affected) == 1 else f"in {len(affected)} of {len(same)}"
            )
        phrases[kind].append(
            OBSERVABLES[name].label + (f" ({' '.join(details)})" if details else "")
        )
    within = f"{own[0].tolerance * 100:g}%"
    verbs = {
        "agrees": f"agrees within {within} on",
        "disagrees": f"is off by more than {within} on",
        "inconclusive": "is inconclusive on",
    }
    clauses = [f"{verbs[kind]} {listed(names)}" for kind, names in phrases.items() if names]
    textbook = "textbook " * (own[0].variant == "textbook")
    return f"The {textbook}{own[0].predictor} theory {'; it '.join(clauses)}."
