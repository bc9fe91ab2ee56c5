"""What NWB, Kilosort, SONATA and MATLAB files state is used, and no damage hangs their reader."""

import os
import signal
import time

import h5py
import numpy as np
import pytest
import scipy.io
from pytest import approx

from meanfield_bridge import InputError, measure
from meanfield_bridge.recording import PopulationRecording, Recording, isolation, save_recording
from tests.recording.test_ambiguous import counts
from tests.recording.test_forms import read
from tests.recording.test_signs import NEURONS, ROWS, TRIALS, poisson, tally

IDS, TIMES = map(np.array, zip(*ROWS, strict=True))
TRAINS = [TIMES[n == IDS] for n in range(NEURONS)]


def write_nwb(path, trains, **datasets):
    with h5py.File(path, "w") as file:
        file["units/id"], file["units/spike_times"] = np.arange(len(trains)), np.concatenate(trains)
        file["units/spike_times_index"] = np.cumsum([train.size for train in trains])
        file.update(datasets)
    return path


def between(start, stop):
    return [tally([row for row in ROWS if start <= row[1] < stop])]


def test_invalid_times_are_not_analysed(tmp_path):
    invalid = {
        "intervals/invalid_times/start_time": [1.0],
        "intervals/invalid_times/stop_time": [1.5],
    }
    file = write_nwb(tmp_path / "a.nwb", [t[(t < 1) | (t > 1.5)] for t in TRAINS], **invalid)
    recording = read(file, duration=4)
    assert (recording.start, recording.stop, counts(recording)) == (1.5, 4, between(1.5, 4))
    assert counts(read(file, duration=1.2)) == between(0, 1)


def test_only_the_time_in_which_all_units_were_observed(tmp_path):
    spans = {
        "units/obs_intervals": [[0, 1], [2, 4.0], *[[0.5, 3]] * 19],
        "units/obs_intervals_index": range(2, 22),
    }
    file = write_nwb(tmp_path / "a.nwb", TRAINS, **spans)
    with pytest.raises(InputError, match=r"2 intervals.*--segment"):
        read(file)
    assert [counts(read(file, segment=n)) for n in (1, 2)] == [between(0.5, 1), between(2, 3)]


def test_spikes_that_lie_only_within_trials(tmp_path):
    trials = {
        "intervals/trials/start_time": np.arange(0, 4, 0.5),
        "intervals/trials/stop_time": np.arange(0.3, 4, 0.5),
    }
    file = write_nwb(tmp_path / "a.nwb", [t[t % 0.5 < 0.3] for t in TRAINS], **trials)
    with pytest.raises(InputError, match=r"8 intervals.*--segment"):
        read(file)
    assert counts(read(file, segment=3)) == between(1, 1.3)
    assert counts(read(write_nwb(file, TRAINS, **trials))) == [tally(ROWS)]


def test_nwb_in_milliseconds_or_with_noise(tmp_path):
    labels = {"units/quality": ["good"] * 16 + ["noise", "mua"] * 2}
    file = write_nwb(tmp_path / "a.nwb", [1000 * train for train in TRAINS], **labels)
    with pytest.raises(InputError, match="--time-unit ms"):
        read(file)
    (units,) = read(file, time_unit="ms").populations
    assert units.size == 16 and units.times == approx(TIMES[IDS < 16])


@pytest.fixture
def sorting(tmp_path):
    np.save(tmp_path / "spike_times.npy", np.rint(TIMES * 30000).astype(np.uint64)[:, None])
    np.save(tmp_path / "spike_templates.npy", IDS // 2)
    np.save(tmp_path / "spike_clusters.npy", 3 * IDS)
    trap = f"open({str(tmp_path / 'ran')!r}, 'w')"
    (tmp_path / "params.py").write_text(
        f"dat_path = 'C:\\Users\\a.bin'\n{trap}\nsample_rate = 30000.\n"
    )
    return tmp_path


def test_a_folder_of_kilosort_and_phy(sorting):
    assert read(sorting).populations[0].times == approx(TIMES, abs=2e-5)
    assert counts(read(sorting / "spike_times.npy")) == [tally(ROWS)]
    by_kilosort = "".join(f"{3 * n}\t{'good' if n < 15 else 'mua'}\n" for n in range(NEURONS))
    (sorting / "cluster_KSLabel.tsv").write_text("cluster_id\tKSLabel\n" + by_kilosort)
    assert counts(read(sorting)) == [tally(ROWS)[:15]]
    (sorting / "cluster_group.tsv").write_text(
        "cluster_id\tgroup\r\n0\tnoise\r\n3\tunsorted\r\n45\tgood\r\n"
    )
    assert counts(read(sorting)) == [tally(ROWS)[1:16]]
    assert not (sorting / "ran").exists()


def test_a_sorting_that_lacks_its_sample_rate(sorting):
    (sorting / "params.py").unlink()
    with pytest.raises(InputError, match=r"sample_rate.*--time-unit"):
        read(sorting)
    assert read(sorting, time_unit="0.04ms").populations[0].times == approx(1.2 * TIMES, abs=3e-5)


@pytest.mark.parametrize(("unit", "scale"), [("ms", 1000), ("s", 1), (None, 1000)])
def test_sonata(tmp_path, unit, scale):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        for name, own in {"cortex": IDS < 16, "thalamus": IDS >= 16}.items():
            file[f"spikes/{name}/node_ids"] = IDS[own] % 16
            file[f"spikes/{name}/timestamps"] = TIMES[own] * scale
            file[f"spikes/{name}/timestamps"].attrs.update({"units": unit} if unit else {})
    recording = read(tmp_path / "a.h5")
    assert counts(recording) == [tally(ROWS)[:16], tally(ROWS)[16:]]
    assert recording.population("thalamus").times == approx(TIMES[IDS >= 16])


def cell_array(trains):
    cells = np.empty(len(trains), object)
    cells[:] = trains
    return cells


def save_version_7_3(path, variables):
    """As MATLAB does: transposed, below a header, with text as numbers and cells as references."""

    def store(group, name, value):
        if isinstance(value, dict):
            struct = group.create_group(name)
            for key, field in value.items():
                store(struct, key, field)
            return struct
        if isinstance(value, str):
            kind, data = "char", np.array([[ord(c) for c in value]], "u2")
        elif np.asarray(value).dtype == object:
            heap = group.file.require_group("#refs#")
            references = [store(heap, str(n), cell).ref for n, cell in enumerate(value)]
            kind, data = "cell", np.array([references], h5py.ref_dtype)
        else:
            kind, data = "double", np.atleast_2d(value).astype(float)
        stored = group.create_dataset(name, data=data.T if data.size else np.zeros(2, "u8"))
        stored.attrs.update(
            {"MATLAB_class": np.bytes_(kind)} | ({} if data.size else {"MATLAB_empty": 1})
        )
        return stored

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            store(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


MATLAB = {
    "vectors": {"neuron": IDS + 1, "time_s": TIMES, "N": 21},
    "table": {"spikes_ms": np.column_stack([1000 * TIMES, IDS]), "N": 21},
    "struct": {"data": {"cell": IDS, "t": TIMES, "unit": "s", "N": 21}},
    "cells": {"spike_times_s": cell_array([*TRAINS, np.empty(0)])},
}


@pytest.mark.parametrize("save", [scipy.io.savemat, save_version_7_3])
@pytest.mark.parametrize("form", MATLAB)
def test_plain_variables_of_matlab(tmp_path, save, form):
    save(tmp_path / "a.mat", MATLAB[form])
    recording = read(tmp_path / "a.mat")
    assert sorted(counts(recording)[0]) == sorted([*tally(ROWS), 0])
    assert recording.populations[0].times == approx(TIMES)


@pytest.mark.parametrize("name", ["a.mat", "a.nwb", "a.h5"])
def test_a_file_that_is_cut_off(tmp_path, name):
    file = tmp_path / name
    scipy.io.savemat(file, MATLAB["vectors"]) if name == "a.mat" else write_nwb(file, TRAINS)
    file.write_bytes(file.read_bytes()[:3000])
    with pytest.raises(InputError, match="damaged"):
        read(file)


def test_damage_that_makes_hdf5_spin(tmp_path, monkeypatch):
    monkeypatch.setattr(isolation, "PATIENCE", 0.5)
    file = write_nwb(tmp_path / "a.nwb", TRAINS[:2], **{"units/segment": ["seg0", "seg0"]})
    with file.open("r+b") as stream:  # As a lost disk block leaves it.
        stream.seek(stream.read().index(b"GCOL") + 16)
        stream.write(bytes(48))
    with pytest.raises(InputError, match=r"a\.nwb is damaged"):
        read(file)


def test_a_reader_that_crashes_is_a_refusal(tmp_path):
    with pytest.raises(InputError, match="damaged: the library that reads it crashes"):
        isolation.isolated(tmp_path, lambda: signal.raise_signal(signal.SIGUSR1))


def test_a_reader_that_keeps_working_is_not_stopped(tmp_path, monkeypatch):
    monkeypatch.setattr(isolation, "PATIENCE", 0.3)

    def work():
        while time.process_time() < 0.8:
            sum(range(10_000))
        return "whole"

    assert isolation.isolated(tmp_path, work) == "whole"


def test_ctrl_c_ends_the_reader(tmp_path):
    def interrupt():
        (tmp_path / "pid").write_text(str(os.getpid()))
        time.sleep(0.2)
        os.kill(os.getppid(), signal.SIGINT)
        time.sleep(600)

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            isolation.isolated(tmp_path, interrupt)
    finally:
        signal.signal(signal.SIGINT, previous)
    with pytest.raises(ProcessLookupError):
        os.kill(int((tmp_path / "pid").read_text()), 0)


def test_a_folder_of_trials_is_measured_together(tmp_path):
    def save(name, rows):
        neurons, times = map(np.array, zip(*rows, strict=True))
        cells = PopulationRecording(name="a", size=NEURONS, neurons=neurons, times=times)
        save_recording(
            Recording(start=0, stop=2, time_step=None, populations=(cells,)), tmp_path / name
        )

    def rate(**options):
        return measure(tmp_path, transient=0, **options).measured[0].value

    (tmp_path / "result.json").write_text("{}")
    for number, rows in enumerate(TRIALS, 1):
        save(f"recording-brian2-1-{number}.h5", rows)
    assert rate() == approx(sum(map(len, TRIALS)) / NEURONS / 6)
    assert rate(segment=2) == approx(len(TRIALS[1]) / NEURONS / 2)
    save("recording-nest-1-1.h5", poisson(9, 2.0))
    with pytest.raises(InputError, match=r"4 recordings.*--segment"):
        rate()
