"""Past a limit comes a refusal, within a little memory and time."""

import io
import zipfile

import h5py
import numpy as np
import pytest

from meanfield_bridge.recording import PopulationRecording, Recording, save_recording
from tests.faults.commands import NOISY, Command

CAPS = {"DATA": 1_500_000_000, "CPU": 40}
CELLS = "from brian2 import *\ncells = NeuronGroup({}, {!r}, threshold={!r}, reset='v = 0', method='euler')\n{}\nrun(1*second)"
LEAK = "dv/dt = -v/second : 1"
DOUBLING = "\n".join(f"x{n + 1} = sin(x{n}) + cos(x{n}) : 1" for n in range(40))
PYNN = "import pyNN.brian2 as sim\nsim.setup()\np = sim.Population({}, sim.IF_curr_exp())\n{}\nsim.run(100)"
SCRIPTS = {
    "neurons": (CELLS.format(10**9, LEAK, "v > 1", ""), "net.py:2: This group has 1,000,000,000 neurons"),
    "synapses": (
        CELLS.format(10**6, LEAK, "v > 1", "s = Synapses(cells, cells); s.connect(p=0.1)"),
        "net.py:3: With these connections the network has 100,000,000,000 synapses",
    ),
    "cells": (PYNN.format(10**9, ""), "net.py:3: This population has 1,000,000,000 neurons"),
    "projection": (
        PYNN.format(50_000, "sim.Projection(p, p, sim.AllToAllConnector())"),
        "net.py:4: With this projection the network has 2,500,000,000 synapses",
    ),
    "characters": (CELLS.format(1, f"dv/dt = 0.{'1' * 60_000}/second : 1", "v > 1", ""), "characters"),
    "nesting": (CELLS.format(1, f"dv/dt = {'sin(' * 900}v{')' * 900}/second : 1", "v > 1", ""), "levels of nesting"),
    "threshold": (CELLS.format(1, LEAK, "v > " + "+".join("1" * 200), ""), "levels of nesting"),
    "operations": (CELLS.format(1, f"dv/dt = x40/second : 1\nx0 = v : 1\n{DOUBLING}", "v > 1", ""), "operations"),
    "terms": (
        CELLS.format(1, "dv/dt = (v+a+b+c+d+f+g)**18/second : 1\n" + "".join(f"d{e}/dt = -{e}/second : 1\n" for e in "abcdfg"), "v > 1", ""),
        "134,596 terms",
    ),
    "seconds": (NOISY.replace("0.5*second", "1e9*second"), "1,000,000,000 seconds"),
}  # fmt: skip


def refusal(folder, *words):
    status, said = Command(folder, *words, caps=CAPS).finish()
    assert status == 2, said
    return said


@pytest.mark.parametrize("name", SCRIPTS)
def test_of_a_script(name, tmp_path):
    text, message = SCRIPTS[name]
    (tmp_path / "net.py").write_text(text)
    said = refusal(tmp_path, "validate", "net.py")
    assert message in said and "the limit is" in said


@pytest.mark.parametrize(
    ("axes", "message"),
    [(["a=0:1:9999", "b=0:1:9999"], "99,980,001 points"), (["a=0:1:1000000000000"], "100")],
)
def test_of_a_grid(axes, message, tmp_path):
    (tmp_path / "net.py").write_text(NOISY)
    assert message in refusal(tmp_path, "sweep", "net.py", *(f"--grid={each}" for each in axes))


def many_lines(file):
    with file.open("wb") as stream:
        stream.writelines(b"\n" * 10_000_000 for _ in range(21))


def sparse(file):
    with file.open("wb") as stream:
        stream.truncate(10**10)


def packed(file):
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**9,)}
    np.lib.format.write_array_header_1_0(stream := io.BytesIO(), header)
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("times.npy", stream.getvalue())


def unwritten(file):
    none = PopulationRecording(name="a", size=1, neurons=np.zeros(0, int), times=np.zeros(0))
    save_recording(Recording(start=0, stop=1, time_step=None, populations=(none,)), file)
    with h5py.File(file, "r+") as stored:
        del stored["populations/0/neurons"]
        stored.create_dataset("populations/0/neurons", (10**9,), "i8", chunks=True)


@pytest.mark.parametrize(
    ("name", "write", "message"),
    [
        ("a.csv", many_lines, "210,000,000 spikes"),
        ("a.csv", sparse, "10,000,000,000 bytes"),
        ("a.npz", packed, "1,000,000,000 spikes"),
        ("a.h5", unwritten, "1,000,000,000 spikes"),
        ("a.csv", lambda file: file.write_text("i,t_s\n0,1\n0,1e9\n"), "1,000,000,000 seconds"),
        ("a.npz", lambda file: np.savez(file, i=[0], t_s=[1.0], N=10**9), "1,000,000,000 neurons"),
    ],
)
def test_of_a_file(name, write, message, tmp_path):
    write(tmp_path / name)
    said = refusal(tmp_path, "measure", name)
    (tmp_path / name).unlink()
    assert message in said and "the limit is" in said


def test_activity_that_explodes_is_stopped_before_it_fills_the_memory(tmp_path):
    """Left alone, this would store a million million spikes."""
    text = CELLS.format(100_000, LEAK, "True", "").replace("1*second", "1000*second")
    (tmp_path / "net.py").write_text(text)
    caps = {"DATA": 3_000_000_000, "CPU": 120}
    status, said = Command(tmp_path, "validate", "net.py", "--out", "out", caps=caps).finish()
    (tmp_path / "out" / "recording.h5").unlink()
    assert status == 0 and "activity exploded" in said
    assert "stopped at 0.0501 s, when it had passed the limit of 50,000,000 spikes" in said


def test_a_script_that_lacks_memory_within_the_limits(tmp_path):
    (tmp_path / "net.py").write_text("import numpy\nnumpy.ones(10**9)")
    assert "net.py:2: MemoryError" in refusal(tmp_path, "describe", "net.py")
