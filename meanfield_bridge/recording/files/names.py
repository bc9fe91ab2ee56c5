"""What the name of a column or array says: its role, and the unit of its times."""

import re
from collections.abc import Sequence

from meanfield_bridge.units import SECONDS

NEURON, TIME, POPULATION, TRIAL = ROLES = ("neuron", "time", "population", "trial")
SECOND = "second neuron"
"""A column that names the neuron together with the first, as a unit does with its channel."""

# Where several names fit a role, the earlier word wins: `neuron` before `index`.
_WORDS = {
    TRIAL: ("trial", "sweep", "run", "rep", "repeat", "repetition", "segment", "session", "seed"),
    POPULATION: ("population", "pop", "group"),
    TIME: ("time", "spiketime", "timestamp", "t", "ts"),
    NEURON: (
        *("neuron", "neuronid", "sender", "cell", "cellid", "unit", "cluster", "gid", "node"),
        *("source", "id", "i", "index", "indices", "idx"),
    ),
}
_QUALIFIERS = {"type", "class", "offset", "count", "duration", "start", "stop", "end", "max", "min"}
_UNIT = "|".join(sorted(SECONDS, key=len, reverse=True))
_STATED = re.compile(
    rf"(?:\b(?:spike_?)?time(?:stamp)?s?[\W_]*(?:are )?(?:in|units?)?[\W_]*|\bunits?\W+)"
    rf"({_UNIT})\b(?![^\w\n]*\d)"
)
_ALONE = re.compile(rf"(?:^|[\s,;|])[\"(\[]*({_UNIT})[\")\]]*(?=$|[\s,;|])")
_BRACKETED = re.compile(rf"[(\[]({_UNIT})[)\]](?!\W*\d)")


def words(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name).lower())


def role_of(name: str) -> tuple[str, int] | None:
    """With its rank among the names of that role."""
    own = words(name)
    if _QUALIFIERS & set(own) - {"min"} or {"time", "unit"} <= set(own):
        return None
    singular = {*own, *(each.removesuffix("s") for each in own)}
    for role in (TIME, TRIAL, POPULATION, NEURON):
        ranks = [rank for rank, word in enumerate(_WORDS[role]) if word in singular]
        if ranks:
            return role, ranks[0]
    return None


def roles_of(names: Sequence[str]) -> dict[str, int]:
    """The position of each role that exactly one name fits best."""
    found: dict[str, list[tuple[int, int]]] = {}
    for position, name in enumerate(names):
        if role := role_of(name):
            found.setdefault(role[0], []).append((role[1], position))
    ranked = {role: sorted(each) for role, each in found.items()}
    return {r: e[0][1] for r, e in ranked.items() if len(e) == 1 or e[0][0] < e[1][0]}


def unit_of(name: str) -> float | None:
    """None also for a multiple, such as "time (0.1 ms)"."""
    if re.search(r"\d", name):
        return None
    return next((SECONDS[each] for each in reversed(words(name)) if each in SECONDS), None)


def stated_unit(lines: Sequence[str], *, bare: bool = True) -> float | None:
    """From a title or comment, as in "times in ms"; with `bare`, also from a last row of units."""
    texts = [each.lower().strip("#% ") for each in lines if each.strip()]
    found = [unit for text in texts for unit in _STATED.findall(text)]
    if bare and texts and not found and not re.search(r"\d", texts[-1]):
        found = _BRACKETED.findall(texts[-1])
        found = found or _ALONE.findall(texts[-1]) * (len(words(texts[-1])) <= 2)
    units = {SECONDS[each] for each in found}
    return units.pop() if len(units) == 1 else None
