"""Compiles a project of the tuned device, with as little work as the cache allows."""

import json
import shlex
import shutil
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Self

from meanfield_brian2 import cache
from meanfield_brian2.compiler import compiler, identity, macros, run_compiler

LIBRARY = "tuned"
SOURCES = ("main.cpp", "objects.h")
RECIPE = "recipe.json"


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """`self_contained` unless the project uses the user's own headers, sources or libraries."""

    flags: Sequence[str]
    link_flags: Sequence[str]
    other_sources: Sequence[str]
    self_contained: bool

    def save(self, project: Path) -> None:
        (project / RECIPE).write_text(json.dumps(asdict(self)))
        (project / "makefile").write_text(self._makefile())

    @classmethod
    def load(cls, project: Path) -> Self:
        return cls(**json.loads((project / RECIPE).read_text()))

    @property
    def library_flags(self) -> list[str]:
        """The library's sums and tables must be computed as they are written."""
        return [*self.flags, "-fno-fast-math", "-fno-math-errno"]

    def _makefile(self) -> str:
        """For compiling elsewhere, without Python."""
        library = [
            *self.library_flags,
            f"-I{LIBRARY}",
            "-c",
            f"{LIBRARY}/tuned.cpp",
            "-o",
            "tuned.o",
        ]
        program = [*self.flags, "-I.", f"-I{LIBRARY}", "main.cpp", *self.other_sources, "tuned.o"]
        commands = [library, [*program, *self.link_flags, "-o", "main"]]
        lines = [f"\t$(CXX) {shlex.join(each).replace('$', '$$')}\n" for each in commands]
        return f"main: {' '.join(SOURCES)} makefile\n{''.join(lines)}"


def compile_project(project: Path, *, again: bool = False) -> None:
    """Leaves `main` in the project. Raises NoBuild."""
    project, recipe = project.absolute(), Recipe.load(project)
    files = sorted(file for file in (project / LIBRARY).rglob("*") if file.is_file())
    texts = [file.read_text("utf-8") for file in files]
    library_key = cache.key_of("library", identity(recipe.flags), texts)

    def make_library(folder: Path) -> None:
        shutil.copytree(project / LIBRARY, folder, dirs_exist_ok=True)
        jobs = [[*recipe.library_flags, "-I.", "-c", "tuned.cpp", "-o", "tuned.o"]]
        # Clang refuses a precompiled header that has moved.
        if not any(b"__clang__" in line for line in macros((*compiler(), *recipe.flags))):
            jobs.append([*recipe.flags, "-I.", "-x", "c++-header", "tuned.h", "-o", "tuned.h.gch"])
        run_compiler(folder, *jobs)

    def make_program(folder: Path) -> None:
        with cache.entry(library_key, make_library) as library:
            headers = ["-I.", f"-I{library}", "-include", str(library / "tuned.h")]
            inputs = ["main.cpp", *recipe.other_sources, str(library / "tuned.o")]
            output = ["-o", str(folder / "main")]
            run_compiler(project, [*recipe.flags, *headers, *inputs, *recipe.link_flags, *output])

    (project / "main").unlink(missing_ok=True)
    if again or not recipe.self_contained:
        make_program(project)
        return
    texts = [(project / name).read_text("utf-8") for name in SOURCES]
    key = cache.key_of("program", library_key, recipe.link_flags, texts)
    with cache.entry(key, make_program) as folder:
        shutil.copy(folder / "main", project)
