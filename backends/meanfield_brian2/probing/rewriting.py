"""Changes to the script's code that let a copy of a neuron or synapse act as the original does."""

import re
from collections.abc import Callable, Collection, Iterable, Mapping

from meanfield_brian2 import bundle

FROZEN_TIME = "meanfield_time"
NO_UNIT, SECONDS = (0.0,) * 7, (0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 0.0)
_NAME = re.compile(r"(?<![\w.])[A-Za-z_]\w*")


def names_in(*texts: str | None) -> set[str]:
    return {name for text in texts for name in _NAME.findall(_without_comments(text or ""))}


def _without_comments(text: str) -> str:
    return re.sub(r"#.*", "", text)


def statements(code: str) -> list[str]:
    return [each.strip() for each in re.split(r"[;\n]", _without_comments(code)) if each.strip()]


def renamed(text: str, new: Mapping[str, str]) -> str:
    return _NAME.sub(lambda found: new.get(found[0], found[0]), text)


def frozen(code: str, timed_arrays: Collection[str], memories: Collection[str]) -> str:
    """With time standing still for stimuli.

    It goes on in a statement that draws, or compares it with the `memories` of earlier times.
    """
    lines, assigns = [], "=" in re.sub("[<>=!]=", "", code)
    for line in statements(code) if assigns else [" ".join(code.split())]:
        for name in timed_arrays:
            line = re.sub(rf"\b{name}\(\s*t\b", f"{name}({FROZEN_TIME}", line)
        runs_on = names_in(line) & {"rand", "randn", "lastspike", *memories}
        lines.append(line if runs_on else renamed(line, {"t": FROZEN_TIME}))
    return "\n".join(lines)


def with_expressions(
    equations: Iterable[bundle.Equation], change: Callable[[str], str]
) -> tuple[bundle.Equation, ...]:
    return tuple(
        each.model_copy(update={"expression": each.expression and change(each.expression)})
        for each in equations
    )


def integer_constant(name: str) -> bundle.Equation:
    return bundle.Equation(
        name=name,
        kind="parameter",
        dimensions=NO_UNIT,
        variable_type="integer",
        expression=None,
        flags=("constant",),
    )
