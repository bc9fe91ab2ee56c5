"""Times as people type them, and SI numbers as people read them."""

import math
import re

from meanfield_bridge.errors import InputError, suggestion

SECONDS = {
    **dict.fromkeys(("us", "µs", "μs", "usec", "usecond", "microseconds"), 1e-6),
    **dict.fromkeys(("ms", "msec", "msecond", "millisecond", "milliseconds"), 1e-3),
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("min", "minute", "minutes"), 60.0),
    **dict.fromkeys(("h", "hour", "hours"), 3600.0),
}
# Atomic, or a long run of digits would be parted in every way before a match fails.
NUMBER = r"(?>[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)"
PRODUCT = re.compile(rf"\s*({NUMBER})\s*(?:\*\s*(\w+(?:\s*\*\s*[^\W\d]\w*)*))?\s*")
"""A number, and perhaps the units that it is multiplied by: 0.2*mV."""

_TIME = re.compile(rf"\s*({NUMBER})\s*\*?\s*(\S*)\s*")
_PREFIXES = {-12: "p", -9: "n", -6: "µ", -3: "m", 0: "", 3: "k", 6: "M"}
_UNITS = {
    "volt": "V",
    "amp": "A",
    "siemens": "S",
    "farad": "F",
    "second": "s",
    "hertz": "Hz",
    "ohm": "Ω",
}
_SCALED = {
    prefix.replace("µ", "u") + name: (10.0**exponent, symbol)
    for exponent, prefix in _PREFIXES.items()
    for long, symbol in _UNITS.items()
    for name in (long, symbol)
}


def si_unit(name: str, option: str) -> tuple[float, str]:
    """The size and the SI unit of one of Brian2's, such as mV or nsiemens; 1 and none for "".

    Several may be multiplied: mV*ms.
    """
    if "*" in name:
        sizes, symbols = zip(*(si_unit(e.strip(), option) for e in name.split("*")), strict=True)
        return math.prod(sizes), " ".join(symbols)
    if name and name not in _SCALED:
        raise InputError(f"{option} does not know the unit {name}. {suggestion(name, _SCALED)}")
    return _SCALED.get(name, (1.0, ""))


def seconds(value: object, option: str, *, signed: bool = False) -> float:
    """A time in seconds from text ("500ms"), a Brian2 or neo quantity, or a number of seconds."""
    if isinstance(value, str):
        result = _parse(value, option)
    elif hasattr(value, "rescale"):
        try:
            result = float(value.rescale("s"))
        except (TypeError, ValueError):
            raise InputError(f"{option} must be a time, not {value}.") from None
    elif hasattr(value, "dim") and str(value.dim) != "s":
        raise InputError(f"{option} must be a time, not {value}.")
    else:
        try:
            result = float(value)  # type: ignore[arg-type]
        except (TypeError, ValueError):
            raise InputError(f"{option} must be a time such as '2s', not {value!r}.") from None
    if not (math.isfinite(result) and (signed or result >= 0)):
        bound = "" if signed else " and not negative"
        raise InputError(f"{option} must be finite{bound}, but is {value}.")
    return result


def _parse(text: str, option: str) -> float:
    match = _TIME.fullmatch(text)
    if match is None:
        raise InputError(f"{option} must be a time such as 2s or 500ms, not {text!r}.")
    number, unit = float(match[1]), match[2]
    if not unit and number != 0:
        raise InputError(f"{option} {text} has no unit. Write {match[1]}s or {match[1]}ms.")
    if unit and unit not in SECONDS:
        raise InputError(f"{option} must be a time in us, ms, s, min or h, not {text!r}.")
    return number * SECONDS.get(unit, 1.0)


def display_scale(magnitude: float, unit: str) -> tuple[float, str]:
    """The factor by which to divide SI values of about this size, and the prefixed unit."""
    if unit == "V":
        return 1e-3, "mV"
    if unit == "V s":
        return 1e-6, "mV ms"
    if unit not in ("s", "A", "S", "F", "Hz") or not 0 < magnitude < math.inf:
        return 1.0, unit
    low, high = {"s": (-3, 0), "Hz": (0, 3)}.get(unit, (-12, 6))
    exponent = min(max(3 * math.floor(math.log10(magnitude * (1 + 1e-9)) / 3), low), high)
    return 10.0**exponent, _PREFIXES[exponent] + unit


def quantity(value: float, unit: str, digits: int = 4) -> str:
    """An SI value with a fitting prefix: 0.02 s becomes "20 ms"."""
    scale, shown = display_scale(abs(value), unit)
    return f"{value / scale + 0.0:.{digits}g} {shown}".rstrip()
