"""What `branches` found, in words and as a table; and a simulation's hysteresis likewise."""

from collections import Counter

from meanfield_bridge.report.text import Table, listed, with_error
from meanfield_bridge.result import Bifurcation, Result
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
    own = [each for each in result.branches if each.predictor == first.predictor]
    rates = [round(each.rate, 6) for each in own]
    folds = [e for e in result.bifurcations or () if e.predictor == first.predictor]
    low, high = (quantity(each, "Hz", 3) for each in (min(rates), max(rates)))
    span = f"a rate of {low}" if low == high else f"rates from {low} to {high}"
    parts = []
    for kind, noun in _KINDS.items():
        places = list(dict.fromkeys(_place(e) for e in folds if e.kind == kind))
        if places:
            counted = f"{noun}s" if len(places) > 1 else f"a {noun}"
            parts.append(f"{counted} at {first.parameter} = {listed(places)}")
    values = len({each.value for each in own})
    nothing = f"no bifurcation that shows at {values} values of {first.parameter}"
    said = f"{first.predictor} has {span}, with {'; and '.join(parts) or nothing}."
    of_one = (each for each in own if each.population == first.population)
    evaluated = [each.failing for each in of_one if each.failing is not None]
    if names := [name for name, _ in Counter(n for e in evaluated for n in e).most_common()]:
        where = f"{sum(map(bool, evaluated))} of the {len(evaluated)} states checked"
        return f"{said} Assumptions fail in {where}, most often {listed(names[:2])}."
    return said


def _place(each: Bifurcation) -> str:
    """An error below the last digit is only that of the search, and is left out."""
    shown = each.stderr > 1e-3 * abs(each.value)
    return with_error(each.value, each.stderr if shown else None, each.unit)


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
        notes=["± is how closely the theory's own point was found, not how near the network's is."]
        * bool(found),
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
