"""Numbers and tables as the terminal and the HTML report both show them."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from meanfield_bridge.observables import OBSERVABLES
from meanfield_bridge.units import display_scale

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


@dataclass(frozen=True, kw_only=True)
class Table:
    """Plain text in every cell. `notes` explain it, and go beneath."""

    title: str
    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    notes: Sequence[str] = field(default_factory=list)

    def trimmed(self, *uniform: str) -> "Table":
        """Less the columns with nothing in them, and those of `uniform` that have one value."""
        columns = [{row[n] for row in self.rows} for n in range(len(self.headers))]
        kept = [
            n
            for n, values in enumerate(columns)
            if not values <= {""} and not (self.headers[n] in uniform and len(values) < 2)
        ]
        return Table(
            title=self.title,
            headers=[self.headers[n] for n in kept],
            rows=[[row[n] for n in kept] for row in self.rows],
            notes=self.notes,
        )


def printable(text: str) -> str:
    """Names come from the script, and must not steer the terminal."""
    return _CONTROL.sub("\N{REPLACEMENT CHARACTER}", text)


def with_error(value: float, error: float | None, unit: str, digits: int = 4) -> str:
    """To the digits that the error supports: "37.9 ± 0.2 Hz"."""
    scale, shown = display_scale(abs(value), unit)
    value, error = value / scale + 0.0, (error or 0.0) / scale
    if error <= 10.0**-digits * abs(value) or error < 1e-7:
        return f"{value:.{digits}g} {shown}".rstrip()
    leading = math.floor(math.log10(error))
    decimals = max(0, -leading + (error < 3 * 10.0**leading))
    return f"{value:.{decimals}f} ± {error:.{decimals}f} {shown}".rstrip()


def topic(observable: str, partner: str | None = None, axis: str | None = None) -> str:
    """An observable in words: "activity covariance with inh"."""
    against = f" by {axis.replace('in_degree', 'in-degree')}" if axis else ""
    return OBSERVABLES[observable].label + (f" with {partner}" if partner else against)


def capitalised(text: str) -> str:
    """Unlike `str.capitalize`, this leaves the rest alone: "CV" stays so."""
    return text[:1].upper() + text[1:]


def percent(share: float) -> str:
    return f"{share:+.1%}" if abs(share) < 10 else f"{share:+,.0%}"


def listed(words: Sequence[str]) -> str:
    """ "a", "a and b", "a, b and c"."""
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def failure(assumptions: Sequence[str]) -> str:
    """Of a theory's, the worst first: "Its assumption of small jumps fails"."""
    if len(assumptions) == 1:
        return f"Its assumption of {assumptions[0]} fails"
    return f"Its assumptions of {listed(assumptions[:2])} fail{' worst' * (len(assumptions) > 2)}"
