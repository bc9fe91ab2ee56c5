"""Text is decoded, and units are parsed, as people write them."""

import pytest
from pytest import approx

from meanfield_bridge import InputError
from meanfield_bridge.encoding import read_text
from meanfield_bridge.units import seconds, si_unit


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]
)
@pytest.mark.parametrize(
    "text",
    ["t (µs)\n", "x = 'é'\n", "a=[(1,),{}];#–°±²\n", "1,2\n" * 99_999 + "é,2\n"],
    ids=range(4),
)
def test_few_accents_decode_right(encoding, text, tmp_path):
    (tmp_path / "a").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert read_text(tmp_path / "a") == text


@pytest.mark.parametrize(
    ("name", "size", "unit"),
    [("mV", 1e-3, "V"), ("nsiemens", 1e-9, "S"), ("Mohm", 1e6, "Ω"), ("pamp", 1e-12, "A"),
     ("mV*ms", 1e-6, "V s"), ("mV/ms", 1, "V/s"), ("uF/cm**2", 1e-2, "F/m^2")],
)  # fmt: skip
def test_brian2s_units(name, size, unit):
    assert si_unit(name, "") == (approx(size, rel=1e-12, abs=0), unit)


@pytest.mark.parametrize("name", ["J", "dV", "tau", "9**9**9", "mV**9**9**9", "__import__('os')"])
def test_neither_variables_nor_code_are_units(name):
    with pytest.raises(InputError, match="does not know the unit"):
        si_unit(name, "--grid")


def test_times():
    given = ["2min", "1.5*msecond", "3 µs", "2 hours", "4secs", "0"]
    assert [seconds(text, "") for text in given] == approx([120, 0.0015, 3e-6, 7200, 4, 0])
