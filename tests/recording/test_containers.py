"""Spikes as pandas, h5py and MATLAB save them: with numbered titles, in groups, with few digits."""

import csv
from itertools import zip_longest

import h5py
import numpy as np
import pytest
import scipy.io
from pytest import approx

from meanfield_bridge import InputError
from tests.recording.test_ambiguous import counts
from tests.recording.test_forms import read
from tests.recording.test_signs import NEURONS, ROWS, poisson, tally

OTHER = poisson(5, rate=30)
TRAINS = [[time for neuron, time in ROWS if neuron == own] for own in range(NEURONS)]
SECONDS = {"time_unit": "s", "duration": "4s"}


def arrays(rows):
    neurons, times = map(np.array, zip(*rows, strict=True))
    return {"i": neurons, "t": times}


@pytest.mark.parametrize("index", [True, False])
@pytest.mark.parametrize(
    ("wide", "title"),
    [(False, str), (True, str), (True, lambda n: n + 1), (True, "n{}".format)],
    ids=["lines", "wide", "from 1", "named"],
)
def test_the_titles_and_the_index_of_a_data_frame_are_no_spikes(tmp_path, wide, title, index):
    by_rank = list(zip_longest(*TRAINS))
    rows = by_rank if wide else list(zip(*by_rank, strict=True))
    with (tmp_path / "a.csv").open("w", newline="") as file:
        table = [["", *map(title, range(len(rows[0])))], *([n, *row] for n, row in enumerate(rows))]
        csv.writer(file).writerows(row if index else row[1:] for row in table)
    assert counts(read(tmp_path / "a.csv", **SECONDS)) == [tally(ROWS)]


def test_whole_times_that_count_up_are_spikes(tmp_path):
    (tmp_path / "a.csv").write_text("1,2,3\n2,3\n1,3\n")
    assert counts(read(tmp_path / "a.csv", layout="lines", **SECONDS)) == [[3, 2, 2]]


def test_every_population_within_a_struct_is_read(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"run": {"exc": arrays(ROWS), "inh": arrays(OTHER)}})
    assert counts(read(tmp_path / "a.mat", **SECONDS)) == [tally(ROWS), tally(OTHER)]


@pytest.mark.parametrize("with_potentials", [False, True])
def test_a_group_of_hdf5_is_read_with_its_attributes(tmp_path, with_potentials):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["spikes/i"], file["spikes/t"] = arrays(ROWS)["i"], 1000 * arrays(ROWS)["t"]
        file["spikes/t"].attrs["unit"] = "ms"
        file.attrs.update(N=25, duration=4000.0)
        if with_potentials:
            file["voltage/t"], file["voltage/v"] = np.arange(40.0), np.zeros((2, 40))
    recording = read(tmp_path / "a.h5")
    assert counts(recording) == [tally(ROWS, 25)] and recording.stop == approx(4)


@pytest.mark.parametrize("groups", [("trial0", "trial1"), ("L2_e", "L4_e", "L4_x")])
def test_groups_that_cannot_be_told_apart_are_refused(tmp_path, groups):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        for group in groups:
            file.create_group(group).update(arrays(ROWS))
    with pytest.raises(InputError, match=f"{groups[-2]}_t, {groups[-1]}_t, and any may hold"):
        read(tmp_path / "a.h5", **SECONDS)


def test_hdf5_without_spikes_is_refused_by_what_it_has(tmp_path):
    """PyTables stores its flags as bit fields, which h5py cannot read."""
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["frame/values"], file["frame/axis"] = np.ones(3), np.ones(3)
        scalar = h5py.h5s.create(h5py.h5s.SCALAR)
        h5py.h5a.create(file["frame"].id, b"transposed", h5py.h5t.STD_B8LE, scalar)
    with pytest.raises(InputError, match="has axis, values, and no neurons with their times"):
        read(tmp_path / "a.h5")


def test_spikes_that_five_significant_digits_merge_still_count(tmp_path):
    """MATLAB's csvwrite keeps five digits, so times past 100 s are on a grid of 10 ms."""
    rows = poisson(6, duration=300, neurons=3)
    np.savetxt(tmp_path / "a.csv", rows, fmt="%.5g", delimiter=",")
    assert counts(read(tmp_path / "a.csv", time_unit="s", duration="301s")) == [tally(rows, 3)]
