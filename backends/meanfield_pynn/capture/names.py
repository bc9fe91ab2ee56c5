"""Names for the script's objects: the label, else the variable, else the order of creation."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from meanfield_bridge.arrays import Integers

Variables = Sequence[tuple[str, Any]]


def _label(thing: Any) -> str | None:
    return None if thing.label in (None, thing.automatic_label) else str(thing.label)


def name_all(things: Sequence[Any], variables: Variables, word: str) -> dict[Any, str]:
    assigned = Counter(each.assigned_name for each in things)
    paths: dict[int, list[str]] = {}
    for path, thing in variables:
        paths.setdefault(id(thing), []).append(path)
    names: dict[Any, str] = {}
    taken: set[str] = set()
    for number, thing in enumerate(things, 1):
        # A variable that a loop assigns again and again names none of its objects.
        own = thing.assigned_name if assigned[thing.assigned_name] == 1 else None
        others = [each for each in paths.get(id(thing), ()) if assigned[each] < 2]
        name = _label(thing) or own or next(iter(others), f"{word}{number}")
        while name in taken:
            name = f"{name} ({number})"
        names[thing] = name
        taken.add(name)
    return names


def named_views(population: Any, ends: Sequence[Any], variables: Variables) -> dict[str, Integers]:
    """The views of a population that have a label or a variable, labelled ones first."""

    def is_view(thing: Any) -> bool:
        return thing is not population and getattr(thing, "whole", None) is population

    members = [each for end in ends for each in getattr(end, "populations", [end])]
    views = [each for each in (*members, *(thing for _, thing in variables)) if is_view(each)]
    labelled = {label: each.indices for each in views if (label := _label(each))}
    return labelled | {
        path: each.indices for path, each in variables if is_view(each) and path not in labelled
    }
