"""Compiles a probe, and exchanges arrays with its program."""

import contextlib
import json
import shutil
import struct
import subprocess
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import IO, Any

import numpy as np

from meanfield_brian2 import cache
from meanfield_brian2.compiler import NoBuild, identity
from meanfield_brian2.probing.blueprint import Drawing
from meanfield_brian2.simulation.builds import copy_program, own_code
from meanfield_brian2.tuned.toolchain import compile_project
from meanfield_bridge.extension import Progress, child_process, run_worker

_LENGTH = struct.Struct("=Q")


class Stopped(RuntimeError):
    """The program ended in a run. The message has its last words."""


class Process:
    """Raises NoBuild. `dtypes` has the type of each of the network's arrays."""

    def __init__(self, drawing: Drawing, directory: Path, progress: Progress) -> None:
        self._folder = folder = Path(tempfile.mkdtemp(prefix="probe-", dir=directory))
        text = drawing.model_dump_json()

        def build(entry: Path) -> None:
            progress("Compiling a probe", None)
            project = folder / "project"
            arguments = {"directory": str(directory), "project": str(project), "drawing": text}
            home = "meanfield_brian2.probing.generate"
            answer = run_worker(f"{home}:generate", arguments, directory=folder, libraries=[home])
            if "obstacle" in answer:
                raise NoBuild(answer["obstacle"])
            compile_project(project)
            copy_program(project, entry)
            (entry / "dtypes.json").write_text(json.dumps(answer["dtypes"]))
            shutil.rmtree(project)

        key = cache.key_of("probe", identity(["-march=native"]), own_code(), text)
        with cache.entry(key, build) as entry:
            copy_program(entry, folder)
            self.dtypes: dict[str, str] = json.loads((entry / "dtypes.json").read_text())
        (folder / "results").mkdir()
        self._stack = contextlib.ExitStack()
        log = self._stack.enter_context((folder / "log").open("w"))
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": log}
        process: Any = self._stack.enter_context(child_process(["./main"], cwd=folder, **pipes))
        self._requests: IO[bytes] = process.stdin.buffer
        self._answers: IO[bytes] = process.stdout.buffer

    def run(self, arrays: Iterable[tuple[str, np.ndarray]]) -> dict[str, bytes]:
        """Sets these arrays, and returns those that the run leaves. Raises Stopped."""
        answers: dict[str, bytes] = {}
        with contextlib.suppress(BrokenPipeError, struct.error):
            for name, values in (*arrays, ("run", np.zeros(0))):
                head = [
                    _LENGTH.pack(len(name.encode())),
                    name.encode(),
                    _LENGTH.pack(values.nbytes),
                ]
                self._requests.writelines([*head, values.tobytes()])
            self._requests.flush()
            while (name := self._read().decode()) != "done":
                answers[name] = self._read()
            self._read()
            return answers
        raise Stopped((self._folder / "log").read_text().strip() or "it was killed")

    def _read(self) -> bytes:
        return self._answers.read(*_LENGTH.unpack(self._answers.read(_LENGTH.size)))

    def close(self) -> None:
        with contextlib.suppress(BrokenPipeError):
            self._stack.close()
        shutil.rmtree(self._folder, ignore_errors=True)
