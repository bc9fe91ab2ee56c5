"""Joins the choices that were made while writing the code with those made while it ran."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from meanfield_brian2.bundle import Bundle
from meanfield_bridge.extension import CodeChoice

NOTES = "choices.txt"


def with_notes(planned: Iterable[CodeChoice], notes: Path) -> list[CodeChoice]:
    """A line of the file has a name, 1 if tuned, and how. It replaces the plan for that name."""
    rows = [line.split("\t") for line in notes.read_text().splitlines()] if notes.exists() else []
    noted = [CodeChoice(name=name, tuned=tuned == "1", how=how) for name, tuned, how in rows]
    names = {each.name for each in noted}
    kept = [each for each in planned if each.name not in names or not each.tuned]
    return sorted(dict.fromkeys([*kept, *noted]), key=lambda each: each.name)


def labelled(choices: Iterable[CodeChoice], captured: Bundle) -> tuple[CodeChoice, ...]:
    """Under the script's own names, as in "cells.stateupdater", and without our monitors."""
    network = captured.analysed.network
    known = [*network.groups, *network.synapses, *network.inputs]

    def label(name: str) -> str:
        owner = max(
            (each for each in known if f"{name}_".startswith(f"{each}_")), key=len, default=""
        )
        part = name.removeprefix(owner).removeprefix("_")
        return ".".join(filter(None, (captured.label(owner), part)))

    theirs = (each for each in choices if not each.name.startswith("meanfield_"))
    return tuple(replace(each, name=label(each.name)) for each in theirs)
