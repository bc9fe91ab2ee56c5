"""A script with the files that it needs, for a worker that has none of them."""

import hashlib
import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from meanfield_bridge.errors import InputError

_LARGEST = 500e6


def digest(file: Path) -> str | None:
    """None if it cannot be read."""
    try:
        with file.open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()
    except OSError:
        return None


def included(paths: Iterable[str | os.PathLike[str]]) -> list[Path]:
    """The files that `--include` names, and those within its folders."""
    files = []
    for path in (Path(os.path.abspath(each)) for each in paths):  # noqa: PTH100
        if not path.exists():
            raise InputError(f"--include {path.name}: no such file or folder.")
        within = sorted(each for each in path.rglob("*") if "__pycache__" not in each.parts)
        files += [each for each in (path, *within) if each.is_file()]
    return files


@dataclass(frozen=True, kw_only=True)
class Parcel:
    """Names are relative to a folder that holds the files and the working directory."""

    files: dict[str, bytes]
    working_directory: str

    @classmethod
    def pack(cls, files: Iterable[Path], working_directory: Path) -> Self:
        sizes = {each: each.stat().st_size for each in files}
        if sum(sizes.values()) > _LARGEST:
            raise InputError(
                f"The script's files take {sum(sizes.values()) / 1e6:,.0f} MB, and at most "
                f"{_LARGEST / 1e6:.0f} MB are sent to workers. The largest is "
                f"{max(sizes, key=lambda each: sizes[each]).name}."
            )
        root = os.path.commonpath([working_directory, *(each.parent for each in sizes)])
        return cls(
            files={str(each.relative_to(root)): each.read_bytes() for each in sizes},
            working_directory=str(working_directory.relative_to(root)),
        )

    def unpack(self, root: Path) -> Path:
        """Returns the working directory."""
        for name, content in self.files.items():
            (root / name).parent.mkdir(parents=True, exist_ok=True)
            (root / name).write_bytes(content)
        (root / self.working_directory).mkdir(parents=True, exist_ok=True)
        return root / self.working_directory
