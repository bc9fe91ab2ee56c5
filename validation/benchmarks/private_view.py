"""What gigabytes of data and many files beside a script add to the time of `describe`."""

import sys
import tempfile
from pathlib import Path

from _usage import run_python
from device import judged

SCRIPT = """
import h5py
from brian2 import *
results = h5py.File("results.h5", "w")
open("log.txt", "w").write("started")
cells = NeuronGroup(20, "dv/dt = (25*mV - v)/(20*ms) : volt", threshold="v>20*mV", reset="v=0*mV")
run(200*ms)
"""
FILES, BYTES = 50_000, 4 * 10**9


def cpu_seconds(folder: Path) -> float:
    """The least of three runs."""
    command = ("-m", "meanfield_bridge", "describe", "net.py")
    return min(run_python(*command, folder=folder).cpu_seconds for _ in range(3))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        (Path(name) / "net.py").write_text(SCRIPT)
        alone = cpu_seconds(Path(name))
        for number in range(FILES):
            Path(name, f"trial-{number}.txt").touch()
        for large in ("results.h5", "recordings.bin"):
            # Sparse, which spares the disk. Copying or hashing it would take as long.
            with Path(name, large).open("wb") as file:
                file.truncate(BYTES)
        beside = cpu_seconds(Path(name))
    print(
        f"Alone: {alone:.2f} CPU s. Beside {FILES:,} files and {2 * BYTES / 1e9:g} GB: {beside:.2f}"
    )
    sys.exit(not judged("CPU time over that in an empty folder", beside / alone, most=1.5))
