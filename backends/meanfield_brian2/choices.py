"""Joins the choices that were made while writing the code with those made while it ran."""

from collections.abc import Iterable
from pathlib import Path

from meanfield_bridge.extension import CodeChoice

NOTES = "choices.txt"


def with_notes(planned: Iterable[CodeChoice], notes: Path) -> list[CodeChoice]:
    """A line of the file has a name, 1 if tuned, and how. It replaces the plan for that name."""
    rows = [line.split("\t") for line in notes.read_text().splitlines()] if notes.exists() else []
    noted = [CodeChoice(name=name, tuned=tuned == "1", how=how) for name, tuned, how in rows]
    names = {each.name for each in noted}
    kept = [each for each in planned if each.name not in names or not each.tuned]
    return sorted(dict.fromkeys([*kept, *noted]), key=lambda each: each.name)
