"""Chooses, for each code object of a run, between a tuned form and Brian2's own code."""

from collections.abc import Iterator
from dataclasses import dataclass

from meanfield_brian2.tuned import pathways, sums
from meanfield_brian2.tuned.code import Code, Declined
from meanfield_brian2.tuned.schedule import Schedule
from meanfield_brian2.tuned.sharing import Sharing
from meanfield_brian2.tuned.sweeps import Sweep
from meanfield_brian2.tuned.units import Unit, stock_unit
from meanfield_bridge.extension import CodeChoice

_OF_SYNAPSES = ("stateupdate", "synapses", "summed_variable")


@dataclass(frozen=True)
class Plan:
    """`units` has one for each code object of the schedule, in its order."""

    units: list[Unit]
    sharings: list[Sharing]
    choices: list[CodeChoice]


def plan_run(schedule: Schedule) -> Plan:
    plan = Plan([], [], [])
    for name, members in _synapses(schedule):
        try:
            plan.sharings.append(Sharing(members, schedule))
        except Declined as reason:
            if str(reason):
                how = f"variables are kept per synapse, since {reason}"
                plan.choices.append(CodeChoice(name=name, tuned=False, how=how))
    shared = {code.name: each for each in plan.sharings for code in each.users}
    for code in schedule.codes:
        if code.template == "synapses_push_spikes":
            plan.units.append(pathways.queueing_unit(code))
            continue
        try:
            unit, how = (
                shared[code.name].unit(code) if code.name in shared else _tuned(code, schedule)
            )
            tuned = True
        except Declined as reason:
            unit, how, tuned = stock_unit(code, code.text), str(reason), False
        plan.units.append(unit)
        plan.choices.append(CodeChoice(name=code.runner, tuned=tuned, how=how))
    return plan


def _synapses(schedule: Schedule) -> Iterator[tuple[str, list[Code]]]:
    members: dict[str, list[Code]] = {}
    for code in schedule.codes:
        if code.wiring and code.template in _OF_SYNAPSES:
            members.setdefault(code.wiring.synapses, []).append(code)
    yield from members.items()


def _tuned(code: Code, schedule: Schedule) -> tuple[Unit, str]:
    match code.template:
        case "stateupdate" | "threshold":
            sweep = Sweep(code, schedule)
            return sweep.unit(), sweep.how
        case "synapses":
            body, how = pathways.delivering(code, schedule)
            return pathways.pathway_unit(code, body), how
        case "summed_variable":
            body = [*sums.multiplying(code, schedule), *sums.visiting(code)]
            return sums.summing_unit(code, body), "the sum is a matrix times a vector"
    raise Declined("there is no faster form")
