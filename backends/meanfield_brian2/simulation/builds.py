"""Compiles captured networks, and keeps the builds under a hash of all that decides them."""

import contextlib
import hashlib
import json
import shutil
import tempfile
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from meanfield_brian2 import bundle
from meanfield_brian2.cache import entry, existing, key_of
from meanfield_brian2.compiler import NoBuild, identity, run_compiler
from meanfield_brian2.simulation.plan import Monitor, changed_arrays
from meanfield_brian2.tuned.toolchain import SOURCES, compile_project
from meanfield_bridge.extension import run_worker

_GENERATOR = "meanfield_brian2.simulation.generate"


@dataclass(frozen=True, kw_only=True)
class Target:
    """The tuned device or the stock one. Only stock code depends on the threads."""

    tuned: bool
    threads: int


@dataclass(frozen=True, kw_only=True)
class Build:
    """A compiled network. Its `folder` has `main` and the arrays that are part of the code.

    `draws_differ` if it uses random numbers in another order than numpy does. `check` says how
    it was shown to do what the script does, and is empty until it has been. `choices` have the
    fields of a CodeChoice. `flags` are the compiler's, for stock code.
    """

    folder: Path
    fingerprints: list[dict[str, str]]
    draws_differ: bool
    choices: list[dict[str, Any]]
    flags: Sequence[str] = ()
    check: str = ""


def build_key(captured: bundle.Bundle, monitors: Sequence[Monitor], target: Target) -> str:
    """Arrays, the seed and the last duration are data, so they do not enter.

    The tuned device has a second cache, of its C++, in which constants are data too.
    """
    runs = captured.runs
    return key_of(
        "network",
        identity(["-march=native"]),
        own_code(),
        "tuned" if target.tuned else target.threads,
        captured.preferences,
        [each.model_dump_json() for each in monitors],
        [(run.start, run.network.model_dump_json(), run.written) for run in runs],
        [(changed_arrays(runs, n), [w.key for w in run.writes]) for n, run in enumerate(runs)],
    )


@cache
def own_code() -> str:
    digest = hashlib.sha256(version("brian2").encode())
    package = Path(__file__).parents[1]
    for pattern in ("*.py", "simulation/*.*", "probing/*.*", "tuned/*.py", "tuned/runtime/*"):
        for file in sorted(package.glob(pattern)):
            digest.update(file.read_bytes())
    return digest.hexdigest()


def copy_program(source: Path, destination: Path) -> None:
    shutil.copytree(source / "static_arrays", destination / "static_arrays")
    shutil.copy(source / "main", destination)


def find(key: str, directory: Path) -> Build | None:
    """A copy in `directory` of the cached build, unless there is none or it is damaged."""
    with existing(key) as cached:
        if cached is None:
            return None
        folder = Path(tempfile.mkdtemp(prefix="project-", dir=directory))
        copy_program(cached, folder)
        return Build(folder=folder, **json.loads((cached / "build.json").read_text()))


def keep(key: str, build: Build) -> None:
    """Put a checked build in the cache. Failing is harmless."""

    def store(folder: Path) -> None:
        copy_program(build.folder, folder)
        facts = {name: value for name, value in asdict(build).items() if name != "folder"}
        (folder / "build.json").write_text(json.dumps(facts))

    with contextlib.suppress(OSError), entry(key, store):
        pass


def write_project(directory: Path, monitors: Sequence[Monitor], target: Target) -> Build:
    """The C++ of a captured network, not yet compiled."""
    project = Path(tempfile.mkdtemp(prefix="project-", dir=directory))
    answer = run_worker(
        f"{_GENERATOR}:generate",
        {
            "directory": str(directory),
            "project": str(project),
            "monitors": [each.model_dump() for each in monitors],
            **asdict(target),
        },
        directory=directory,
        libraries=[_GENERATOR],
    )
    if "obstacle" in answer:
        raise NoBuild(answer["obstacle"])
    return Build(folder=project, **answer)


def compile_build(build: Build, target: Target) -> None:
    if target.tuned:
        compile_project(build.folder)
    else:
        run_compiler(build.folder, [*build.flags, "-I.", "all.cpp", "-o", "main"])


def _check_key(build: Build) -> str:
    texts = [(build.folder / name).read_text("utf-8") for name in SOURCES]
    return key_of("check", identity(["-march=native"]), own_code(), texts)


def earlier_check(build: Build) -> str:
    """How the same tuned C++ was checked with other constants; empty if it has not been."""
    with existing(_check_key(build)) as folder:
        return (folder / "check").read_text() if folder else ""


def keep_check(build: Build) -> None:
    def store(folder: Path) -> None:
        (folder / "check").write_text(build.check)

    with contextlib.suppress(OSError), entry(_check_key(build), store):
        pass
