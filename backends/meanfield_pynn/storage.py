"""Dataclasses as JSON with their arrays beside it, so that reading them runs no code."""

import dataclasses
import json
from collections.abc import Mapping
from enum import Enum
from pathlib import Path
from typing import Any

import numpy as np

_INDEX, _ARRAYS = "description.json", "description.npy"


def save(value: Any, directory: Path) -> None:
    places: dict[int, int] = {}
    arrays: list[Any] = []

    def plain(each: Any) -> Any:
        if isinstance(each, np.ndarray):
            # Stages share the arrays that did not change, and tell a change by identity.
            if places.setdefault(id(each), len(arrays)) == len(arrays):
                arrays.append(each)
            return {"array": places[id(each)]}
        if isinstance(each, Enum):
            return {"class": type(each).__name__, "value": each.value}
        if dataclasses.is_dataclass(each):
            fields = {e.name: plain(getattr(each, e.name)) for e in dataclasses.fields(each)}
            return {"class": type(each).__name__, "fields": fields}
        if isinstance(each, Mapping):
            return {"items": {key: plain(item) for key, item in each.items()}}
        if isinstance(each, tuple | list):
            return [plain(item) for item in each]
        return each.item() if isinstance(each, np.generic) else each

    (directory / _INDEX).write_text(json.dumps({"value": plain(value), "arrays": len(arrays)}))
    with (directory / _ARRAYS).open("wb") as file:
        for array in arrays:
            np.save(file, array, allow_pickle=False)


def load(directory: Path, *classes: type) -> Any:
    known = {each.__name__: each for each in classes}
    index = json.loads((directory / _INDEX).read_text())
    with (directory / _ARRAYS).open("rb") as file:
        arrays = [np.load(file, allow_pickle=False) for _ in range(index["arrays"])]

    def made(each: Any) -> Any:
        match each:
            case {"array": number}:
                return arrays[number]
            case {"class": name, "value": value}:
                return known[name](value)
            case {"class": name, "fields": fields}:
                return known[name](**{key: made(item) for key, item in fields.items()})
            case {"items": items}:
                return {key: made(item) for key, item in items.items()}
        return tuple(map(made, each)) if isinstance(each, list) else each

    return made(index["value"])
