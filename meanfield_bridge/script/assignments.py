"""`--set`: replaces values in the script's syntax tree. The file itself is never changed."""

import ast
import sys
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from types import FrameType
from typing import Any

from meanfield_bridge.errors import InputError, suggestion
from meanfield_bridge.script.source import Piece, place

HOOK = "__meanfield_set__"
_SCOPES = (ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef)


@dataclass
class _Assignment:
    """`function.name[keys] = value`, and the places where it has taken effect."""

    text: str
    function: str | None
    name: str
    keys: tuple[Any, ...]
    value: str
    applied: set[str] = field(default_factory=set)
    missing: str = ""

    @property
    def option(self) -> str:
        return f"--set {self.text}={self.value}"


class Assignments:
    """Plants a call of this object wherever the script gives a value to a `--set` target.

    A statement that derives a name from itself, such as `J = J * mV`, is left to act on the
    new value. Values may use the script's names at that point, and `extra_names`.
    """

    def __init__(self, assignments: Mapping[str, str]) -> None:
        self._assignments = [_parse(target, value) for target, value in assignments.items()]
        self.extra_names: dict[str, object] = {}

    def plant(self, pieces: Sequence[Piece]) -> None:
        for number, assignment in enumerate(self._assignments):
            scopes = _scopes(pieces, assignment)
            planted = [_plant(scope, assignment, number) for scope in scopes]
            if not any(planted):
                raise InputError(_unknown_name(assignment, scopes, pieces))

    def __call__(self, number: int, old: Any) -> Any:
        assignment, frame = self._assignments[number], sys._getframe(1)
        where = place(frame.f_code.co_filename, frame.f_lineno)
        holder, current = None, old
        for key in assignment.keys:
            try:
                holder, current = current, current[key]
            except (LookupError, TypeError):
                known = map(str, current) if isinstance(current, Mapping) else ()
                assignment.missing = f"there is no item {key!r}. {suggestion(str(key), known)}"
                return old
        new = self._evaluate(assignment, frame, where)
        _check_alike(current, new, assignment, where)
        assignment.applied.add(where)
        if holder is None:
            return new
        holder[assignment.keys[-1]] = new
        return old

    def _evaluate(self, assignment: _Assignment, frame: FrameType, where: str) -> Any:
        try:
            return eval(assignment.value, {**self.extra_names, **frame.f_globals, **frame.f_locals})
        except Exception as error:
            hint = " Text needs quotes." if assignment.value.isidentifier() else ""
            raise InputError(
                f"{where}: {assignment.option} cannot be evaluated here: {error}.{hint}"
            ) from None

    def conclude(self) -> list[str]:
        """Warnings about what was replaced. Raises if a target was never reached."""
        for assignment in self._assignments:
            if not assignment.applied:
                why = assignment.missing or "the script does not reach it before the analysed run."
                raise InputError(f"{assignment.option} had no effect: {why}")
        return [
            f"{each.option} replaced several assignments: {', '.join(sorted(each.applied))}."
            for each in self._assignments
            if len(each.applied) > 1 and not each.keys
        ]


def has_fixed_value(target: str, pieces: Sequence[Piece]) -> bool:
    """Whether the script gives this target a value in which no call, item or attribute appears."""
    statements = (each for piece in pieces for block in _blocks(piece.tree) for each in block)
    looked_up = ast.Call | ast.Subscript | ast.Attribute
    return any(
        target in map(ast.unparse, targets)
        and value is not None
        and not any(isinstance(node, looked_up) for node in ast.walk(value))
        for targets, value in map(_sides, statements)
    )


def _parse(target: str, value: str) -> _Assignment:
    try:
        ast.parse(value.strip(), mode="eval")
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise InputError(
            f"--set {target}={value}: the value is not a Python expression. "
            "Write a quantity as a product, such as 0.2*mV."
        ) from None
    keys: list[Any] = []
    try:
        node: ast.expr | None = ast.parse(target.strip(), mode="eval").body
        while isinstance(node, ast.Subscript):
            keys.insert(0, ast.literal_eval(node.slice))
            node = node.value
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        node = None
    match node:
        case ast.Name(id=name):
            return _Assignment(target, None, name, tuple(keys), value.strip())
        case ast.Attribute(value=ast.Name(id=function), attr=name):
            return _Assignment(target, function, name, tuple(keys), value.strip())
    raise InputError(
        f"--set {target}: the target must look like NAME, FUNCTION.NAME or NAME['key']. "
        "In a shell, put quotes around the whole of an option that has quotes in it."
    )


def _functions(pieces: Sequence[Piece]) -> list[ast.FunctionDef]:
    nodes = (node for piece in pieces for node in ast.walk(piece.tree))
    return [node for node in nodes if isinstance(node, ast.FunctionDef)]


def _scopes(pieces: Sequence[Piece], assignment: _Assignment) -> list[ast.AST]:
    if assignment.function is None:
        return [piece.tree for piece in pieces]
    functions = _functions(pieces)
    named: list[ast.AST] = [each for each in functions if each.name == assignment.function]
    if not named:
        offer = suggestion(assignment.function, (each.name for each in functions))
        raise InputError(
            f"{assignment.option}: the script has no function {assignment.function!r}. {offer}"
        )
    return named


def _blocks(scope: ast.AST) -> Iterator[list[ast.stmt]]:
    """Every list of statements that runs in this scope."""
    for name in ("body", "orelse", "finalbody"):
        block = getattr(scope, name, None)
        if isinstance(block, list):
            yield block
    for child in ast.iter_child_nodes(scope):
        nested = isinstance(child, ast.stmt | ast.ExceptHandler | ast.match_case)
        if nested and not isinstance(child, _SCOPES):
            yield from _blocks(child)


def _names(node: ast.AST, context: type[ast.expr_context]) -> set[str]:
    found = (each for each in ast.walk(node) if isinstance(each, ast.Name))
    return {each.id for each in found if isinstance(each.ctx, context)}


def _sides(statement: ast.stmt) -> tuple[list[ast.expr], ast.expr | None]:
    match statement:
        case ast.Assign(targets=targets, value=value):
            return targets, value
        case ast.AnnAssign(target=target, value=ast.expr() as value):
            return [target], value
    return [], None


def _arguments(scope: ast.AST) -> set[str]:
    if not isinstance(scope, ast.FunctionDef):
        return set()
    return {each.arg for each in ast.walk(scope.args) if isinstance(each, ast.arg)}


def _defined(scope: ast.AST) -> set[str]:
    statements = [statement for block in _blocks(scope) for statement in block]
    targets = [target for statement in statements for target in _sides(statement)[0]]
    return _arguments(scope).union(*(_names(target, ast.Store) for target in targets))


def _gives_value(statement: ast.stmt, assignment: _Assignment) -> bool:
    name = assignment.name
    targets, value = _sides(statement)
    afresh = value is not None and name not in _names(value, ast.Load)
    if afresh and any(name in _names(target, ast.Store) for target in targets):
        return True
    if not assignment.keys:
        return False
    # An item may also be given after its dictionary was made: params['J'] = ..., or update().
    if isinstance(statement, ast.Expr):
        return ast.unparse(statement).startswith(f"{name}.update(")
    item = name + "".join(f"[{key!r}]" for key in assignment.keys)
    derived = value is not None and item in ast.unparse(value)
    written = (ast.unparse(target) for target in targets if isinstance(target, ast.Subscript))
    return not derived and any(item.startswith(text) for text in written)


def _plant(scope: ast.AST, assignment: _Assignment, number: int) -> bool:
    def call(at: ast.AST) -> ast.stmt:
        statement = ast.parse(f"{assignment.name} = {HOOK}({number}, {assignment.name})").body[0]
        for node in ast.walk(statement):
            ast.copy_location(node, at)
        return statement

    planted = False
    for block in list(_blocks(scope)):
        for position in reversed(range(len(block))):
            if _gives_value(block[position], assignment):
                block.insert(position + 1, call(block[position]))
                planted = True
    if isinstance(scope, ast.FunctionDef) and assignment.name in _arguments(scope):
        declarations = [n + 1 for n, each in enumerate(scope.body) if isinstance(each, ast.Global)]
        scope.body.insert(max(declarations, default=0), call(scope))
        planted = True
    return planted


def _unknown_name(
    assignment: _Assignment, scopes: Sequence[ast.AST], pieces: Sequence[Piece]
) -> str:
    name = assignment.name
    where = f"in {assignment.function}()" if assignment.function else "at its top level"
    elsewhere = [f"{each.name}.{name}" for each in _functions(pieces) if name in _defined(each)]
    if elsewhere:
        offer = f"Did you mean {' or '.join(map(repr, elsewhere))}?"
    else:
        offer = suggestion(name, set().union(*map(_defined, scopes)))
    return f"{assignment.option}: the script assigns no {name!r} {where}. {offer}"


def _check_alike(old: Any, new: Any, assignment: _Assignment, where: str) -> None:
    """Refuse a value in another unit. Quantities are known by their attribute `dim`."""
    if old is None or isinstance(old, str) or isinstance(new, str):
        return
    old_unit, new_unit = (str(getattr(value, "dim", "1")) for value in (old, new))
    if old_unit == new_unit:
        return
    if new_unit == "1":
        cause = f"has no unit, but the script's value is {old}. Multiply by one, as in {old!r}"
    elif old_unit == "1":
        cause = f"has a unit, but the script's value is the plain number {old}"
    else:
        cause = f"has the wrong unit: the script's value is {old}"
    raise InputError(f"{where}: {assignment.option} {cause}.")
