"""Compiles captured networks, and keeps the builds under a hash of all that decides them."""

import contextlib
import hashlib
import json
import os
import platform
import shlex
import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path

from meanfield_brian2 import bundle
from meanfield_brian2.simulation.plan import Monitor, changed_arrays
from meanfield_bridge.extension import Progress, child_process, run_worker

CACHE_BYTES = 1_000_000_000


class NoBuild(Exception):
    """C++ cannot serve this network. The message says why."""


@dataclass(frozen=True, kw_only=True)
class Build:
    """A compiled network. Its `folder` has `main` and the arrays that are part of the code.

    `draws_differ` if it uses random numbers in another order than numpy does. `check` says how
    it was shown to do what the script does, and is empty until it has been.
    """

    folder: Path
    fingerprints: list[dict[str, str]]
    draws_differ: bool
    check: str


def cache_folder() -> Path:
    if chosen := os.environ.get("MEANFIELD_BRIDGE_CACHE"):
        return Path(chosen).absolute() / "brian2"
    home = Path(os.environ.get("XDG_CACHE_HOME", Path.home() / ".cache"))
    return home / "meanfield-bridge" / "brian2"


def compiler() -> list[str] | None:
    chosen = shlex.split(os.environ.get("CXX", ""))
    commands = [chosen] if chosen else [["g++"], ["c++"], ["clang++"]]
    return next((command for command in commands if shutil.which(command[0])), None)


def build_key(captured: bundle.Bundle, monitors: Sequence[Monitor], threads: int) -> str:
    """Arrays, the seed and the last duration are data, so they do not enter."""
    command = compiler()
    if command is None:
        raise NoBuild("no C++ compiler was found (install g++, or set CXX)")
    runs = captured.runs
    parts = [
        _toolchain(tuple(command)),
        threads,
        captured.preferences,
        [each.model_dump_json() for each in monitors],
        [(run.start, run.network.model_dump_json(), run.written) for run in runs],
        [(changed_arrays(runs, n), [w.key for w in run.writes]) for n, run in enumerate(runs)],
    ]
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:32]


@cache
def _toolchain(command: tuple[str, ...]) -> str:
    """Brian2, our own code, the compiler, and the processor that -march=native builds for."""
    digest = hashlib.sha256(f"{version('brian2')} {command} {platform.machine()}".encode())
    package = Path(__file__).parents[1]
    for file in sorted([*package.glob("*.py"), *package.glob("simulation/*.*")]):
        digest.update(file.read_bytes())
    probe = [*command, "-march=native", "-dM", "-E", "-x", "c++", os.devnull]
    macros = subprocess.run(probe, capture_output=True, check=False).stdout
    digest.update(b"".join(sorted(macros.splitlines())) or platform.node().encode())
    return digest.hexdigest()


def _digest(folder: Path) -> str:
    digest = hashlib.sha256()
    for file in (folder / "main", *sorted(folder.glob("static_arrays/*"))):
        digest.update(file.read_bytes())
    return digest.hexdigest()


def find(key: str) -> Build | None:
    """The cached build, unless there is none or it is damaged."""
    folder = cache_folder() / key
    try:
        facts = json.loads((folder / "build.json").read_text())
        if facts.pop("digest") != _digest(folder):
            return None
        build = Build(folder=folder, **facts)
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return None
    with contextlib.suppress(OSError):
        os.utime(folder)
    return build


def keep(key: str, build: Build) -> None:
    """Put a checked build in the cache. It appears whole or not at all; failing is harmless."""
    root = cache_folder()
    facts = {name: getattr(build, name) for name in ("fingerprints", "draws_differ", "check")}
    with contextlib.suppress(OSError):
        root.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".", dir=root) as staging:
            entry = Path(staging, key)
            shutil.copytree(build.folder / "static_arrays", entry / "static_arrays")
            shutil.copy(build.folder / "main", entry)
            (entry / "build.json").write_text(json.dumps({**facts, "digest": _digest(entry)}))
            if find(key) is None:
                shutil.rmtree(root / key, ignore_errors=True)
                entry.rename(root / key)
        _prune(root)


def _prune(root: Path) -> None:
    """Drop the builds that were used longest ago, but never the latest."""
    entries = sorted(root.glob("[!.]*"), key=lambda entry: entry.stat().st_mtime, reverse=True)
    total = 0
    for entry in entries:
        total += sum(file.stat().st_size for file in entry.rglob("*"))
        if total > CACHE_BYTES and entry != entries[0]:
            shutil.rmtree(entry, ignore_errors=True)


def compile_network(
    directory: Path, monitors: Sequence[Monitor], threads: int, progress: Progress
) -> Build:
    project = Path(tempfile.mkdtemp(prefix="project-", dir=directory))
    progress("Generating C++", None)
    answer = run_worker(
        "meanfield_brian2.simulation.generate:generate",
        {
            "directory": str(directory),
            "project": str(project),
            "monitors": [each.model_dump() for each in monitors],
            "threads": threads,
        },
        directory=directory,
    )
    if "obstacle" in answer:
        raise NoBuild(answer["obstacle"])
    progress("Compiling", None)
    command = [*(compiler() or ()), *answer["flags"], "-I.", "all.cpp", "-o", "main"]
    with child_process(
        command, cwd=project, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
    ) as process:
        output = process.communicate()[0].splitlines()
    if process.returncode or not (project / "main").exists():
        errors = [line for line in output if "error" in line.lower()] or output or ["no message"]
        raise NoBuild(f"the compiler failed ({errors[0].strip()})")
    return Build(
        folder=project,
        fingerprints=answer["fingerprints"],
        draws_differ=answer["draws_differ"],
        check="",
    )
