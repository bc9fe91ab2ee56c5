"""Guesses from its source whether a script that was stopped would have simulated again."""

import ast
import linecache
from collections.abc import Iterator, Sequence

from meanfield_bridge.script.source import Piece

_RUNS = {"run", "run_for", "run_until"}
_FUNCTIONS = (ast.FunctionDef, ast.AsyncFunctionDef, ast.Lambda)
_LOOPS = (ast.For, ast.While, ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp)


def runs_again(pieces: Sequence[Piece], frames: Sequence[tuple[str, int]]) -> bool:
    """`frames` are the user's files and lines at which it stands, outermost first."""
    if not frames:
        return False
    trees = {each.filename: each.tree for each in pieces}
    cells = list(trees)
    later = cells[cells.index(frames[0][0]) + 1 :] if frames[0][0] in cells else []
    for file in {file for file, _ in frames} - trees.keys():
        try:
            trees[file] = ast.parse("".join(linecache.getlines(file)))
        except (SyntaxError, ValueError):
            trees[file] = ast.parse("")
    names = _names_that_run(list(trees.values()))
    return any(any(_calls(trees[file], names)) for file in later) or any(
        _follows(trees[file], line, names) for file, line in frames
    )


def _names_that_run(trees: Sequence[ast.AST]) -> set[str]:
    functions = [n for tree in trees for n in ast.walk(tree) if isinstance(n, ast.FunctionDef)]
    names = set(_RUNS)
    while more := {each.name for each in functions if any(_calls(each, names))} - names:
        names |= more
    return names


def _own_nodes(scope: ast.AST) -> Iterator[ast.AST]:
    """Without the bodies of the functions that it defines."""
    for child in ast.iter_child_nodes(scope):
        if not isinstance(child, _FUNCTIONS):
            yield child
            yield from _own_nodes(child)


def _calls(scope: ast.AST, names: set[str]) -> Iterator[ast.Call]:
    for node in _own_nodes(scope):
        if isinstance(node, ast.Call):
            owner, _, name = ast.unparse(node.func).rpartition(".")
            if name in names and owner != "subprocess":
                yield node


def _follows(tree: ast.AST, line: int, names: set[str]) -> bool:
    """Whether the scope of this line has a run after it, or one in a loop around it."""

    def around(node: ast.stmt | ast.expr) -> bool:
        return node.lineno <= line <= (node.end_lineno or line)

    functions = [n for n in ast.walk(tree) if isinstance(n, ast.FunctionDef) and around(n)]
    scope = functions[-1] if functions else tree
    loops = [n for n in _own_nodes(scope) if isinstance(n, _LOOPS) and around(n)]
    calls = list(_calls(scope, names))
    return (
        any(each.lineno > line for each in calls)
        or sum(each.lineno == line for each in calls) > 1
        or any(any(_calls(loop, names)) for loop in loops)
    )
