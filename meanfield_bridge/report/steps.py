"""What `--explain` found, as sentences and a table."""

from collections.abc import Sequence

from meanfield_bridge.compare.regime import SYNCHRONY_LIMIT
from meanfield_bridge.observables import OBSERVABLES, RATE
from meanfield_bridge.report.text import Table, capitalised, listed, topic, with_error
from meanfield_bridge.result import ExplanationRecord, Result

Chain = Sequence[ExplanationRecord]
"""The origin, steps and remainder of one observable of one population."""


def chains(result: Result) -> list[Chain]:
    found: list[list[ExplanationRecord]] = []
    for each in result.explanations or ():
        found += [[]] * (each.part == "origin")
        found[-1].append(each)
    return list(found)


def _change(record: ExplanationRecord) -> str:
    change = record.change if record.stderr else float(f"{record.change:.3g}")
    return "+" * (change > 0) + with_error(change, record.stderr, record.unit)


def _level(record: ExplanationRecord) -> str:
    return with_error(float(f"{record.value:.3g}"), None, record.unit)


def sentence(chain: Chain) -> str:
    """It names the largest steps first, and only those that exceed twice their error."""
    first, last = chain[0], chain[-1]
    steps = [e for e in chain if e.part == "step" and abs(e.change) > 2 * (e.stderr or 0)]
    steps.sort(key=lambda each: -abs(each.change))
    named = [
        f"{e.cause} ({_change(e)})" for e in steps[:3] if 10 * abs(e.change) > abs(steps[0].change)
    ]
    end = "simulated" if last.part == "remainder" else "predicted"
    during = f" during {first.epoch}" if first.epoch else ""
    text = (
        f"The {topic(first.observable)} of {first.population}{during} goes from {_level(first)} by "
        f"{first.cause} to the {end} {_level(last)}"
    )
    if named:
        minor = last.part == "remainder" and abs(last.change) > abs(steps[0].change)
        text += (
            f"; the largest step is {named[0]}" if minor else f", most of all through {named[0]}"
        )
        text += f", then {listed(named[1:])}" * bool(named[1:])
    else:
        text += ", and no step exceeds its error"
    if last.part != "remainder":
        return f"{text}."
    synchrony = ""
    if last.synchrony is not None:
        likely = last.synchrony > SYNCHRONY_LIMIT and abs(last.change) > 2 * (last.stderr or 0)
        synchrony = f", at a measured synchrony of {last.synchrony:.2f}"
        synchrony += ", which is the likely cause" * likely
    return f"{text}; {_change(last)} is unexplained{synchrony}."


def summary(result: Result) -> str:
    """Of the rate that moves most, against its size."""

    def reach(chain: Chain) -> float:
        return sum(abs(each.change) for each in chain) / max(chain[-1].value, RATE.floor)

    rates = [each for each in chains(result) if each[0].observable == RATE.name]
    return sentence(max(rates, key=reach)) if rates else ""


def explanation_table(result: Result) -> Table:
    """A row for each population and observable, and a column for each cause."""
    found, order = chains(result), list(OBSERVABLES)
    causes = list(
        dict.fromkeys(e.cause for c in sorted(found, key=len)[::-1] for e in c if e.part == "step")
    )
    rows = []
    for chain in sorted(found, key=lambda each: order.index(each[0].observable)):
        first, last = chain[0], chain[-1]
        cells, left = {each.cause: _change(each) for each in chain[1:]}, last.part == "remainder"
        rows.append(
            [
                *(first.simulator or "", first.epoch or "", str(first.state), first.population),
                topic(first.observable),
                _level(first),
                *(cells.get(each, "") for each in causes),
                _level(chain[-1 - left]),
                _change(last) * left,
                "" if last.synchrony is None else f"{last.synchrony:.2f}",
            ]
        )
    headers = ["Simulator", "Epoch", "State", "Population", "Observable", "Textbook"]
    headers += [capitalised(each.removeprefix("the ")) for each in causes]
    notes = [
        f"The textbook value is that of {chain[0].cause}. Each step is made on top of those to its "
        f"left, by {chain[0].predictor}; ± is one standard error."
        for chain in found[:1]
    ]
    return Table(
        title="From the textbook value, one assumption at a time",
        headers=[*headers, "Predicted", "Unexplained", "Synchrony"],
        rows=rows,
        notes=notes,
    ).trimmed("Simulator", "State")
