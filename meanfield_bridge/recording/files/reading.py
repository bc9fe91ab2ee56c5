"""Gives each file to its reader, and joins the files of one recorder's threads."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from meanfield_bridge.errors import InputError
from meanfield_bridge.limits import check_limit
from meanfield_bridge.recording.files import through_neo
from meanfield_bridge.recording.files.archives import read_archive
from meanfield_bridge.recording.files.groups import Group, Hints
from meanfield_bridge.recording.files.nwb import read_nwb
from meanfield_bridge.recording.files.tables import NotSpikes
from meanfield_bridge.recording.files.text import read_text_file
from meanfield_bridge.recording.storage import is_recording, load_recording

_TEXT = ("", ".csv", ".tsv", ".txt", ".dat", ".gdf", ".spikes", ".spk", ".asc", ".out", ".tab")
_OF_A_THREAD = re.compile(r"(.+)-(\d+)-\d+\.(?:gdf|dat|spikes|csv|txt)", re.IGNORECASE)


def read_files(paths: Sequence[Path], hints: Hints) -> list[Group]:
    """One group for each population of each file, or of each of NEST's recorders."""
    if not paths:
        raise InputError("Name at least one file of spikes.")
    found: dict[tuple[object, ...], list[Group]] = {}
    files = [(file, file != path) for path in paths for file in _files_of(path)]
    seen, spikes = set(), 0
    for file, in_folder in files:
        if file.resolve() in seen:
            raise InputError(f"{file} is named twice.")
        seen.add(file.resolve())
        thread = _OF_A_THREAD.fullmatch(file.name)
        try:
            groups = _read(file, thread[1] if thread else file.stem, hints)
        except NotSpikes:
            if in_folder:
                continue
            raise
        except OSError as error:
            raise InputError(f"{file}: cannot be read: {error.strerror or error}.") from None
        for each in groups:
            check_limit("spikes", spikes := spikes + each.ids.size, "The recording")
            threaded = thread and each.size is None and file.suffix.lower() != ".csv"
            recorder = thread[2] if thread and threaded and _numbered_by_nest(thread) else file.name
            found.setdefault((each.name, file.parent, recorder), []).append(each)
    if not found:
        raise InputError(f"{paths[0]} has no file of spikes.")
    return _named_apart({key: _of_threads(each) for key, each in found.items()})


def _numbered_by_nest(thread: re.Match[str]) -> bool:
    """A date in a name, as in rat-2024-05-01.txt, numbers no recorder and thread."""
    return not re.search(r"(?:^|\D)(?:19|20)\d\d-\d\d-\d\d\.\w+$", thread[0])


def _files_of(path: Path) -> Iterator[Path]:
    if not path.exists():
        raise InputError(f"{path}: no such file.")
    if not path.is_dir():
        yield path
    elif (path / "recording.h5").is_file():
        yield path / "recording.h5"
    elif (path / "result.json").is_file():
        raise InputError(f"{path} has no recording.h5. Name one of its files.")
    elif threads := [
        each
        for each in sorted(path.iterdir())
        if each.is_file() and (_OF_A_THREAD.fullmatch(each.name) or each.suffix.lower() == ".gdf")
    ]:
        yield from threads
    else:
        yield path


def _read(file: Path, name: str, hints: Hints) -> list[Group]:
    suffix = file.suffix.lower()
    thread = _OF_A_THREAD.fullmatch(file.name)
    blank = Group(
        name=name if not thread or _numbered_by_nest(thread) else file.stem,
        files=(file.name,),
        ids=np.empty(0, np.int64),
        times=np.empty(0),
        from_nest=suffix == ".gdf" or bool(thread and suffix == ".spikes"),
    )
    if file.is_dir():
        if not through_neo.readers(file):
            raise InputError(f"{file} is a folder without files of NEST. Name the files in it.")
        return through_neo.read_by_neo(file, blank, hints)
    if not file.is_file():
        raise InputError(f"{file} is not a plain file. Save the spikes in one.")
    with file.open("rb") as stream:
        magic = stream.read(8)
    if suffix in (".pkl", ".pickle") or re.match(rb"\x80[\x02-\x05]", magic):
        raise InputError(
            f"{file.name} is a pickle, which could run code if read. Load it yourself if you "
            "trust it, and save it with neo.io.NixIO or numpy.savez."
        )
    if suffix in (".py", ".ipynb", ".json", ".xlsx", ".xls", ".gz"):
        way_out = "For a script, use simulate." if "py" in suffix else "Save the spikes as CSV."
        raise InputError(f"{file.name} is not a file of spikes that can be read. {way_out}")
    if is_recording(file):
        return _of_our_own(file, blank)
    if suffix == ".nwb":
        return read_nwb(file, blank, hints)
    if suffix in (".npz", ".npy") or magic.startswith((b"\x93NUMPY", b"PK\x03\x04")):
        return read_archive(file, blank, hints)
    if suffix not in _TEXT and through_neo.readers(file):
        return through_neo.read_by_neo(file, blank, hints)
    return read_text_file(file, blank, hints)


def _of_our_own(file: Path, blank: Group) -> list[Group]:
    recording = load_recording(file)
    return [
        replace(
            blank,
            name=each.name,
            ids=each.neurons,
            times=each.times,
            size=each.size,
            start=recording.start,
            stop=recording.stop,
            time_step=recording.time_step,
            potentials=each.potentials,
            means=each.means,
        )
        for each in recording.populations
    ]


def joined(groups: Sequence[Group], name: str) -> Group:
    """Of groups that number their neurons alike."""
    if len(groups) == 1:
        return replace(groups[0], name=name)
    return replace(
        groups[0],
        name=name,
        files=tuple(dict.fromkeys(file for each in groups for file in each.files)),
        ids=np.concatenate([each.ids for each in groups]),
        times=np.concatenate([each.times for each in groups]),
        assumed_unit=any(each.assumed_unit for each in groups),
        warnings=tuple(text for each in groups for text in each.warnings),
    )


def share_neurons(groups: Sequence[Group]) -> bool:
    own = [np.unique(each.ids) for each in groups]
    return np.unique(np.concatenate(own)).size < sum(each.size for each in own)


def _of_threads(groups: list[Group]) -> Group:
    whole = joined(groups, groups[0].name)
    if len(groups) > 1 and share_neurons(groups):
        raise InputError(
            f"{whole.source} are named as NEST's threads, but share neurons, as trials would. "
            "Measure them one at a time."
        )
    thread = re.compile(r"-(\d+)\.\w+$")
    numbers = {int(found[1]) for file in whole.files if (found := thread.search(file))}
    if whole.from_nest and _OF_A_THREAD.fullmatch(whole.files[0]) and max(numbers) >= len(numbers):
        missing = min(set(range(len(numbers) + 1)) - numbers)
        warning = f"{whole.source}: the file of thread {missing} is missing, and so its spikes."
        return replace(whole, warnings=(*whole.warnings, warning))
    return whole


def _named_apart(groups: dict[tuple[object, ...], Group]) -> list[Group]:
    """Like names get their recorder or file, and failing that a number."""
    first = [each.name for each in groups.values()]
    second = [
        f"{each.name}-{Path(str(key[2])).stem}" if first.count(each.name) > 1 else each.name
        for key, each in groups.items()
    ]
    return [
        replace(each, name=f"{first[n]}-{n + 1}" if second.count(second[n]) > 1 else second[n])
        for n, each in enumerate(groups.values())
    ]
