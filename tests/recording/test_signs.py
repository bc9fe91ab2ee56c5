"""Appended trials, copied rows and missing parts end in the right number or a refusal."""

import csv

import numpy as np
import pytest
from pytest import approx

from meanfield_bridge import InputError, measure
from tests.recording.test_ambiguous import counts
from tests.recording.test_forms import read

NEURONS = 20


def poisson(seed, duration=4.0, rate=10, neurons=NEURONS):
    """Rows of neuron and time, sorted by time."""
    random = np.random.default_rng(seed)
    times = np.sort(random.uniform(0, duration, random.poisson(rate * neurons * duration)))
    return list(
        zip(
            random.integers(neurons, size=times.size).tolist(), times.round(5).tolist(), strict=True
        )
    )


def tally(rows, neurons=NEURONS):
    return np.bincount([row[0] for row in rows], minlength=neurons).tolist()


ROWS = poisson(0)
TRIALS = [poisson(seed, 2.0) for seed in (1, 2, 3)]


@pytest.fixture
def table(tmp_path):
    def write(rows, header=("neuron", "time_s"), name="a.csv", **dialect):
        with (tmp_path / name).open("w", newline="") as file:
            csv.writer(file, **dialect).writerows([header, *rows] if header else rows)
        return tmp_path / name

    return write


APPENDED = {
    "by time": [row for trial in TRIALS for row in trial],
    "by neuron within a trial": [row for trial in TRIALS for row in sorted(trial)],
    "by trial within a neuron": sorted((r for trial in TRIALS for r in trial), key=lambda r: r[0]),
    "newest first": [row for trial in TRIALS for row in trial[::-1]],
}


@pytest.mark.parametrize("order", APPENDED)
def test_appended_trials_are_told_apart(table, order):
    file = table(APPENDED[order])
    with pytest.raises(InputError, match=r"3 trials\. Choose one with --segment"):
        read(file, duration=2)
    for number, trial in enumerate(TRIALS, 1):
        assert counts(read(file, duration=2, segment=number)) == [tally(trial)]


def test_appended_trials_in_other_forms(table, tmp_path):
    rows = APPENDED["by time"]
    neurons, times = np.transpose(rows)
    np.savez(tmp_path / "a.npz", i=neurons, t_s=times)
    lines = table([times[neurons == n].tolist() for n in range(NEURONS)], ["# times in s"], "a.txt")
    for file in (tmp_path / "a.npz", lines):
        with pytest.raises(InputError, match="3 trials"):
            read(file, duration=2)
        assert counts(read(file, duration=2, segment=2)) == [tally(TRIALS[1])]
    file = table([("EI"[n > 15], n, t) for n, t in rows], ("population", "neuron", "time_s"))
    with pytest.raises(InputError, match="3 trials"):
        read(file, duration=2)
    assert counts(read(file, duration=2, segment=3)) == [
        tally(TRIALS[2])[:16],
        tally(TRIALS[2])[16:],
    ]


def test_ignoring_the_column_of_trials_does_not_lay_them_over_each_other(table):
    rows = [(number, *row) for number, trial in enumerate(TRIALS) for row in trial]
    for header in (None, ("trial", "neuron", "time")):
        with pytest.raises(InputError, match="3 trials"):
            read(table(rows, header), columns="-,neuron,time", time_unit="s")


def test_a_neuron_that_rests_in_the_chosen_trial_counts_as_silent(table):
    trials = [poisson(seed, 0.1, neurons=100) for seed in range(30)]
    file = table([row for trial in trials for row in trial])
    assert counts(read(file, duration=0.1, segment=7)) == [tally(trials[6], 100)]


BURSTS = [(n, round(t % 0.1 + 0.9 + int(t * 2) * 1.0, 5)) for n, t in ROWS]
HONEST = {
    "by neuron": sorted(ROWS),
    "newest first": ROWS[::-1],
    "shuffled": [ROWS[n] for n in np.random.default_rng(1).permutation(len(ROWS))],
    "thread after thread": sorted(ROWS, key=lambda row: row[0] % 4),
    "halves swapped": ROWS[400:] + ROWS[:400],
    "bursts": sorted(set(BURSTS)),
    "silent neurons": [row for row in ROWS if row[0] not in (2, 3, 7, 11, 18)],
    "rounded to 20 ms": [(n, round(t // 0.02 * 0.02, 2)) for n, t in ROWS],
}


@pytest.mark.parametrize("kind", HONEST)
def test_an_honest_recording_is_read_whole(table, kind):
    assert counts(read(table(HONEST[kind]), neurons=NEURONS)) == [tally(HONEST[kind])]


@pytest.mark.parametrize("copied", [ROWS, ROWS * 2, ROWS[200:400]], ids=["twice", "thrice", "some"])
def test_copied_rows_count_once(table, copied):
    assert counts(read(table(sorted(ROWS + copied, key=lambda row: row[1])))) == [tally(ROWS)]


def test_copies_that_rounding_could_hide_are_refused(table):
    rows = HONEST["rounded to 20 ms"]
    with pytest.raises(InputError, match="Remove the rows that were copied"):
        read(table(sorted(rows + rows[:500])))


def test_a_late_start(table):
    file = table([(n, round(t + 100, 5)) for n, t in ROWS])
    with pytest.raises(InputError, match=r"from 0 s to 100 s.*--start"):
        measure(file)
    rate = measure(file, start="100s", duration=4, transient=0).measured[0]
    assert (rate.observable, rate.value) == ("rate", approx(len(ROWS) / NEURONS / 4))
    assert read(file, start=0).duration == approx(104, abs=0.1)


def test_a_silence_within_the_transient_does_no_harm(table):
    rows = [row for row in ROWS if row[1] > 0.3]
    rate = measure(table(rows), duration=4).measured[0]
    assert rate.value == approx(sum(t >= 0.5 for _, t in rows) / NEURONS / 3.5)


@pytest.mark.parametrize(
    ("begin", "end", "cause"), [(1, 2, "part is missing"), (3, 4, "is shorter")]
)
def test_a_missing_stretch_must_be_vouched_for(table, begin, end, cause):
    rows = [row for row in ROWS if not begin < row[1] < end]
    with pytest.raises(InputError, match=f"{cause}.*--start=0s --duration 4s"):
        read(table(rows), duration=4)
    assert counts(read(table(rows), start=0, duration=4)) == [tally(rows)]


def write_threads(table, threads, rows=ROWS):
    for thread in threads:
        own = [(n + 1, round(t * 1000, 2)) for n, t in rows if n % 4 == thread]
        file = table(own, None, f"spikes-21-{thread}.gdf", delimiter="\t")
    return file.parent


def test_the_last_thread_is_missing(table):
    folder = write_threads(table, range(3))
    for options in ({"neurons": NEURONS}, {"population": "a=1-20"}):
        with pytest.raises(InputError, match="thread 3 is missing"):
            read(folder, **options)
    assert counts(read(folder, neurons=15)) == [
        [count for n, count in enumerate(tally(ROWS)) if n % 4 < 3]
    ]


def test_a_thread_is_cut_short(table):
    folder = write_threads(table, range(4), [(n, t) for n, t in ROWS if n % 4 or t < 2])
    with pytest.raises(InputError, match=r"spikes-21-0.gdf ends at 1\.9.*--duration"):
        read(folder)
    assert counts(read(folder, duration=1.9)) == [tally([r for r in ROWS if r[1] < 1.9])]


def test_a_thread_is_missing_from_one_table(table):
    rows = [row for row in poisson(4, 1.0, neurons=100) if row[0] % 4 != 2]
    with pytest.raises(InputError, match="neurons 2, 6, 10 and so on"):
        read(table(rows), neurons=100)
    assert counts(read(table(rows), population="all=0-99")) == [tally(rows, 100)]


def test_row_numbers_are_not_neurons(table):
    file = table(
        [(row, *spike) for row, spike in enumerate(ROWS)], ("index", "electrode", "time_s")
    )
    with pytest.raises(InputError, match=r"'index'.*count rows.*--columns=-,neuron,time"):
        read(file)
    assert counts(read(file, columns="-,neuron,time")) == [tally(ROWS)]


@pytest.mark.parametrize("separator", ",;\t|")
@pytest.mark.parametrize("quoting", [csv.QUOTE_MINIMAL, csv.QUOTE_NONNUMERIC])
@pytest.mark.parametrize(
    "name", ["Unit #{:02}", "#{:02}", "a|b;c,d\te {:02}", 'say "{:02}"', "1,{:02} é"]
)
def test_names_may_hold_any_mark(table, separator, quoting, name):
    rows, header = (
        [(name.format(n), t, "good; stable") for n, t in ROWS[:150]],
        ("unit", "time (s)", "note"),
    )
    for order in (slice(None), slice(1, None, -1)):
        file = table(
            [row[order] for row in rows], header[order], delimiter=separator, quoting=quoting
        )
        assert counts(read(file)) == [tally(ROWS[:150])]


@pytest.mark.parametrize(("unit", "per_second"), [("ns", 1e9), ("µsec", 1e6), ("msec", 1e3)])
def test_the_unit_in_a_header(table, unit, per_second):
    file = table([(n, round(t * per_second, 2)) for n, t in ROWS], ("unit", f"time ({unit})"))
    assert read(file).populations[0].times == approx([t for _, t in ROWS])


def test_units_that_a_table_marks_as_noise_are_left_out(table):
    file = table(
        [(n, t, "good" if n < 15 else "noise") for n, t in ROWS], ("unit", "t_s", "quality")
    )
    assert counts(read(file)) == [tally(ROWS)[:15]]


def test_the_offsets_of_nests_precise_spikes(tmp_path):
    """NEST gives the step in which a spike lies, and how long before its end, in ms."""
    times = 1.437 * np.arange(1, 600)
    steps = np.ceil(times * 10 - 1e-9).astype(int)
    offsets = np.abs(steps / 10 - times)
    rows = "".join(
        f"1\t{step}\t{offset:.3f}\n" for step, offset in zip(steps, offsets, strict=True)
    )
    top = "# NEST version: 3.10.0\n# RecordingBackendASCII version: 2\nsender\ttime_step\ttime_offset\n"
    (tmp_path / "rec-2-0.dat").write_text(top + rows)
    (tmp_path / "old.gdf").write_text(rows)
    np.savez(tmp_path / "a.npz", senders=np.ones(599), times=steps, offsets=offsets)
    for name, columns in {"rec-2-0.dat": (), "old.gdf": "neuron,time,offset", "a.npz": ()}.items():
        with pytest.raises(InputError, match=r"--time-unit 0\.1ms"):
            read(tmp_path / name, columns=columns)
        recording = read(tmp_path / name, time_unit="0.1ms", columns=columns)
        assert recording.populations[0].times == approx(times / 1000, abs=1e-9)
