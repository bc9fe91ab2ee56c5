"""What `tune` found, in words and as a table."""

from itertools import groupby

from meanfield_bridge.observables import OBSERVABLES
from meanfield_bridge.report.text import Table, failure, listed, percent, with_error
from meanfield_bridge.result import Result, TargetRecord
from meanfield_bridge.units import quantity

_CONFIRMS = {
    "agrees": "confirms it",
    "disagrees": "does not confirm it",
    "inconclusive": "is inconclusive",
}


def _subject(target: TargetRecord) -> str:
    return f"the {OBSERVABLES[target.observable].label} of {target.population}"


def _solutions(result: Result) -> list[tuple[str, bool | None]]:
    groups = (list(own) for _, own in groupby(result.solutions or (), lambda e: e.solution))
    return [
        (", ".join(f"{e.parameter} = {e.expression}" for e in own), own[0].stable) for own in groups
    ]


def finding(result: Result) -> str:
    targets, found = result.targets or [], _solutions(result)
    theory = f"the {targets[0].predictor} theory"
    wanted = listed([f"{_subject(e)} is {quantity(e.value, e.unit)}" for e in targets])
    if not found:
        seen = [
            f"{_subject(e)} went from {' to '.join(quantity(n, e.unit, 3) for n in e.reached)}"
            for e in targets
            if e.reached
        ]
        tried = f" In the search, {listed(seen)}." * bool(seen)
        return f"In {theory}, no solution was found in the range at which {wanted}.{tried}"
    sentences = [f"In {theory}, {wanted} at {found[0][0]}."]
    first = (result.solutions or [])[0]
    sentences += ["That is the mean over a cycle."] * first.cycle
    sentences += [f"{failure(first.failing)} there."] if first.failing else []
    if len(found) > 1:
        sentences.append(
            f"There are {len(found)} solutions: also {'; '.join(e for e, _ in found[1:])}."
        )
    if verdicts := [each.verdict for each in targets if each.verdict]:
        worst = max(verdicts, key=["agrees", "inconclusive", "disagrees"].index)
        numbers = [
            f"{with_error(e.simulation, e.stderr, e.unit)} ({percent(e.simulation / e.value - 1)})"
            for e in targets
            if e.simulation is not None
        ]
        sentences.append(
            f"The simulation {_CONFIRMS[worst]}{f', with {listed(numbers)}' * bool(numbers)}."
        )
    return " ".join(sentences)


def solution_table(result: Result) -> Table:
    words = {True: "stable", False: "unstable", None: ""}
    rows = [[text, words[stable]] for text, stable in _solutions(result)]
    return Table(title="Solutions", headers=["Values", "State"], rows=rows).trimmed()
