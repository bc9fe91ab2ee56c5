"""A script together with everything that decides what it does."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

DEFAULT_SEED = 1
"""Used where neither the user nor the script gives a seed, so that every result repeats."""


@dataclass(frozen=True, kw_only=True)
class Script:
    """A `.py` file or notebook, to be run with `arguments` in the folder `working_directory`.

    `assignments` maps the targets of `--set` to Python expressions. `seed` overrides the
    script's own seeds. `replayed_seeds` are those of an earlier execution, in order: they make
    a script that seeds from the clock do the same again. It is ended after `timeout` seconds
    without progress. `control` is given only in the runs that check `--set`.
    """

    path: Path
    working_directory: Path
    arguments: tuple[str, ...] = ()
    assignments: Mapping[str, str] = field(default_factory=dict)
    seed: int | None = None
    replayed_seeds: tuple[int, ...] = ()
    timeout: float | None = None
    control: Mapping[str, Any] = field(default_factory=dict)
