"""What an event does to the synapses that it reaches."""

import ast
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from meanfield_brian2.tuned.code import (
    OWN,
    POST,
    PRE,
    SCALAR,
    Code,
    Declined,
    Statement,
    Wiring,
    names_in,
    needed_for,
    parse,
)
from meanfield_brian2.tuned.schedule import Schedule
from meanfield_brian2.tuned.units import Numbers, Unit, block, braces, evaluator, tuned_unit


def wiring_of(code: Code) -> Wiring:
    assert code.wiring is not None, code.name
    return code.wiring


def queueing_unit(code: Code) -> Unit:
    wiring, device = wiring_of(code), code.generator.device
    numbers = Numbers("tuned::numbers")
    space = code.options["eventspace_variable"]
    events, delays = device.get_array_name(space), delays_of(code)
    arguments = [
        wiring.post if wiring.backwards else wiring.pre,
        *map(numbers.text, wiring.senders),
        f"{{{delays}.data(), sizeof {delays}[0]}}",
        f"{delays}.size()",
        f"{device.get_array_name(code.variables['_source_dt'])}[0]",
    ]
    count = f"{events}[int({numbers.text(space.size - 1)})]"
    functions = {
        "_prepare": f"{wiring.pathway}.prepare({', '.join(arguments)});",
        "_step": f"{wiring.pathway}.advance({events}, {count});",
    }
    lines = [
        line
        for name, call in functions.items()
        for line in block(f"void {name}()", ["using namespace brian;", call])
    ]
    return Unit(text="\n".join(lines), numbers=numbers, prepares=True)


def delays_of(queueing: Code) -> str:
    return str(queueing.generator.device.get_array_name(queueing.variables["delay"], False))


def pathway_unit(code: Code, body: Sequence[str], outside: Sequence[str] = ()) -> Unit:
    idle = f"brian::{wiring_of(code).pathway}.idle()"
    prepares = any("_preparing" in line for line in body)
    return tuned_unit(code, body, outside=outside, idle=idle, prepares=prepares)


def delivering(code: Code, schedule: Schedule, keeps_order: bool = False) -> tuple[list[str], str]:
    """C++ for the synapses that are due, and a description of it."""
    visits = block(
        f"for (const tuned::Span _span : brian::{wiring_of(code).pathway}.due())",
        block(
            "for (uint32_t _position = _span.begin; _position < _span.end; _position++)",
            [
                "const size_t _idx = _span.synapse(_position), _vectorisation_idx = _idx;",
                *code.visit(code.vector),
            ],
        ),
    )
    try:
        adding = list(_adding(code, schedule, last=schedule.last and not keeps_order))
    except Declined as reason:
        return visits, f"spikes are queued by source, and each synapse is visited, since {reason}"
    return [*adding, *visits], "spikes are queued by source, and their amounts added by rows"


@dataclass(frozen=True)
class _Addition:
    target: str
    amount: ast.expr


def _addition(statement: Statement) -> _Addition:
    if statement.used_boolean_variables:
        raise Declined(f"the change of {statement.var} depends on a boolean")
    text = statement.expr
    node = parse(f"{statement.var} {statement.op[:-1]} ({text})" if statement.inplace else text)
    match node:
        case ast.BinOp(ast.Name(name), ast.Add(), amount) if name == statement.var:
            return _Addition(name, amount)
        case ast.BinOp(ast.Name(name), ast.Sub(), amount) if name == statement.var:
            return _Addition(name, ast.UnaryOp(ast.USub(), amount))
    raise Declined(f"it does more than add to {statement.var}")


def _additions(code: Code) -> list[_Addition]:
    receiver = PRE if wiring_of(code).backwards else POST
    additions = []
    for statement in code.vector:
        if access := code.arrays.get(statement.var):
            gate = code.arrays.get(code.gates.get(statement.var, ""), access)
            if access.index != receiver or gate.index != receiver:
                raise Declined(f"it changes {statement.var}")
            if access.dtype != np.float64:
                raise Declined(f"{statement.var} is of type {access.dtype}")
            additions.append(_addition(statement))
    if not additions:
        raise Declined("it adds to no target")
    if len({code.arrays[each.target].variable for each in additions}) < len(additions):
        raise Declined("it adds to one variable twice")
    return additions


def _adding(code: Code, schedule: Schedule, *, last: bool) -> Iterator[str]:
    """Hands the synapses to a tuned::Delivery, and returns unless that hands them back."""
    wiring, additions = wiring_of(code), _additions(code)
    temporaries = [each for each in code.vector if each.var not in code.arrays]
    used = {name for each in additions for name in names_in(each.amount)}
    used = needed_for(used | {each.var for each in temporaries}, temporaries)
    if not code.is_repeatable(used):
        raise Declined("it draws random numbers or calls a function in C++")
    read = code.arrays_among(needed_for(used, code.scalar))
    targets = [code.arrays[each.target] for each in additions]
    if any(each.variable is target.variable for each in read.values() for target in targets):
        raise Declined("an amount depends on a variable that it changes")

    sender = POST if wiring.backwards else PRE
    columns, by_source = {}, False
    for name, access in read.items():
        chain = [access]
        while chain[-1].index not in (OWN, SCALAR, sender):
            chain.append(code.arrays[chain[-1].index])
        by_source |= chain[-1].index == sender
        if chain[-1].index == OWN:
            columns[chain[-1].pointer] = chain[-1].dtype.itemsize
            if not schedule.are_fixed(each.variable for each in chain):
                raise Declined(f"{name} changes during the run")
    # A variable that is kept for each source has no array of Brian2's.
    fixed = not any(each.start for each in read.values()) and schedule.are_fixed(
        each.variable for each in read.values()
    )
    # Counting rounds differently, which only an integrated variable is sure to forgive.
    countable = all(each.variable in code.integrated for each in targets)

    amounts = iter(additions)
    lines = list(code.loads(used))
    for statement in code.vector:
        if statement.var in code.arrays:
            lines.append(f"*_out++ = {code.expression(next(amounts).amount)};")
        else:
            lines += code.assignments([statement])
    yield from evaluator("_amounts", lines)
    facts = [
        len(additions),
        braces(map(braces, columns.items())),
        by_source,
        fixed,
        countable,
        last,
    ]
    pathway, receivers = f"brian::{wiring.pathway}", wiring.pre if wiring.backwards else wiring.post
    yield (
        f'if (_preparing) return {pathway}_delivery.prepare("{code.runner}", {pathway}, '
        f"{receivers}, {braces(facts)}, _amounts);"
    )
    gates = [code.arrays.get(code.gates.get(each.target, "")) for each in additions]
    effects = [
        braces([target.pointer, gate.pointer if gate else "nullptr"])
        for target, gate in zip(targets, gates, strict=True)
    ]
    yield f"const tuned::Effect _effects[] = {braces(effects)};"
    yield f"if ({pathway}_delivery.deliver({pathway}, _effects, _amounts)) return;"
