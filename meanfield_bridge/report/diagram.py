"""What `branches` found, in words and as a table; and a simulation's hysteresis likewise."""

from meanfield_bridge.report.text import Table, listed, with_error
from meanfield_bridge.result import Result
from meanfield_bridge.units import quantity

_KINDS = {"fold": "fold", "hopf": "Hopf point", "branch point": "branch point"}


def finding(result: Result) -> str:
    """Of the most trusted theory."""
    if not result.branches:
        reasons = [f"{e.predictor} declined because {e.reason}." for e in result.declined or ()]
        return " ".join(
            ["No theory has a steady state to follow.", min(reasons, key=len, default="")]
        ).strip()
    first = result.branches[0]
    rates = [round(each.rate, 6) for each in result.branches if each.predictor == first.predictor]
    folds = [e for e in result.bifurcations or () if e.predictor == first.predictor]
    span = f"from {quantity(min(rates), 'Hz', 3)} to {quantity(max(rates), 'Hz', 3)}"
    parts = []
    for kind, noun in _KINDS.items():
        places = list(
            dict.fromkeys(with_error(e.value, e.stderr, e.unit) for e in folds if e.kind == kind)
        )
        if places:
            counted = f"{noun}s" if len(places) > 1 else f"a {noun}"
            parts.append(f"{counted} at {first.parameter} = {listed(places)}")
    return f"{first.predictor} has rates {span}, with {'; and '.join(parts) or 'no fold'}."


def bifurcation_table(result: Result) -> Table:
    found = result.bifurcations or []
    names = list(found[0].rates)[:6] if found else []
    return Table(
        title="Bifurcations",
        headers=[
            "Predictor",
            "Kind",
            *(e.parameter for e in found[:1]),
            *(["Frequency"] if found else []),
            *(f"Rate of {e}" for e in names),
        ],
        rows=[
            [
                each.predictor,
                each.kind,
                with_error(each.value, each.stderr, each.unit, digits=5),
                quantity(each.frequency, "Hz") if each.frequency else "",
                *(quantity(round(each.rates[name], 6), "Hz", 3) for name in names),
            ]
            for each in found
        ],
    ).trimmed()


def hysteresis_table(result: Result) -> Table:
    context = ["Simulator", "Realisation", "Trial"]
    return Table(
        title="Hysteresis",
        headers=[*context, "Population", "Drive", "Rises at", "Falls at", "Widest gap"],
        rows=[
            [
                *(
                    each.simulator,
                    str(each.realisation),
                    str(each.trial),
                    each.population,
                    each.drive,
                ),
                *(
                    with_error(at, each.resolution, each.unit)
                    for at in (each.rises_at, each.falls_at)
                ),
                quantity(each.gap, "Hz", 3),
            ]
            for each in result.hysteresis or ()
        ],
        notes=["A faster ramp widens the loop, and noise narrows it."] * bool(result.hysteresis),
    ).trimmed(*context)
