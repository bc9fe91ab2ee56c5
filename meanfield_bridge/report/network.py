"""The network as understood, as tables."""

from typing import Any

from meanfield_bridge.report.text import Table
from meanfield_bridge.result import ModelSection
from meanfield_bridge.units import display_scale, quantity

Record = dict[str, Any]

_NEURON_PARAMETERS = {
    "time_constant": ("τ", "s"),
    "rest": ("rest", "V"),
    "onset": ("onset", "V"),
    "sharpness": ("sharpness", "V"),
    "curvature": ("curvature", "/(V s)"),
    "vertex": ("vertex", "V"),
    "offset": ("offset", "V/s"),
    "threshold": ("threshold", "V"),
    "reset": ("reset", "V"),
    "noise": ("noise", "V"),
    "update_rate": ("updated at", "Hz"),
}


def network_tables(model: ModelSection) -> list[Table]:
    words = _Words(model)
    tables = [
        Table(
            title="Populations",
            headers=[
                "Population",
                "Size",
                "Neuron",
                "Parameters",
                "Refractory",
                "Adaptation",
                "From",
            ],
            rows=[words.population(each) for each in model.populations],
            notes=[
                f"Time step {quantity(model.time_step, 's')}. Rest includes any constant drive. "
                "± is the standard deviation within a population or projection."
            ],
        ),
        Table(
            title="Projections",
            headers=["Source", "Target", "Rule", "In-degree", "Weight", "Synapse", "Delay", "From"],
            rows=[words.projection(each) for each in model.projections],
            notes=[
                "A current's weight is the jump that its charge would cause at once. A "
                "conductance's is its integral over time, divided by the capacitance."
            ],
        ),
        Table(
            title="Drives",
            headers=["Drive", "Target", "Input", "Weight", "Synapse", "From"],
            rows=[words.drive(each) for each in model.drives],
        ),
        Table(
            title="Not read",
            headers=["From", "In", "Text", "Why"],
            rows=[
                [each["place"], each["owner"], each["text"], each["reason"]]
                for each in model.unread
            ],
            notes=["These are simulated and measured, but no theory is asked to ignore them."],
        ),
    ]
    return [table.trimmed() for table in tables if table.rows]


def _value(record: Record, name: str, unit: str) -> str:
    if record.get(name) is None:
        return "?" if name in record else ""
    if f"{name}_sd" not in record:
        return quantity(record[name], unit)
    scale, shown = display_scale(abs(record[name]), unit)
    return f"{record[name] / scale:.4g} ± {record[f'{name}_sd'] / scale:.2g} {shown}".rstrip()


class _Words:
    def __init__(self, model: ModelSection) -> None:
        self._model = model
        self._units = {each["name"]: each["potential_unit"] for each in model.populations}
        self._leaky = {each["name"] for each in model.populations if "time_constant" in each}
        self._receptors = {(each["population"], each["name"]): each for each in model.receptors}

    def _unit(self, population: str, unit: str) -> str:
        """`unit` with V standing for the unit of this population's potential."""
        potential = self._units[population]
        return (
            unit
            if potential == "V"
            else unit.replace("(V s)", "s" if not potential else f"({potential} s)").replace(
                "V", potential
            )
        )

    def population(self, record: Record) -> list[str]:
        name = record["name"]
        parameters = [
            f"{label} {_value(record, key, self._unit(name, unit))}"
            for key, (label, unit) in _NEURON_PARAMETERS.items()
            if key in record
        ]
        parameters += [f"hazard {record['hazard']}"] if "hazard" in record else []
        refractory = _value(record, "refractory_period", "s")
        if record.get("refractory_period"):
            refractory += ", clamped" if record["clamped"] else ", not clamped"
        adaptation = [
            self._adaptation(each) for each in self._model.adaptation if each["population"] == name
        ]
        size = f"{record['size']:,}"
        return [
            name,
            size,
            record["neuron"],
            ", ".join(parameters),
            refractory,
            "; ".join(adaptation),
            record["place"],
        ]

    def _adaptation(self, record: Record) -> str:
        unit = {"current": "V/s", "conductance": "/s", "threshold": "V"}[record["kind"]]
        parts = [
            f"{record['kind']} {record['name']}: τ {_value(record, 'time_constant', 's')}",
            f"jump {_value(record, 'jump', self._unit(record['population'], unit))}",
        ]
        if record["coupling"]:
            parts.append(
                f"coupling {_value(record, 'coupling', '/s' * (record['kind'] == 'current'))}"
            )
        return ", ".join(parts)

    def _synapse(self, record: Record) -> str:
        receptor = self._receptors[record["target"], record["receptor"]]
        times = [
            _value(receptor, each, "s")
            for each in ("rise_time", "time_constant")
            if receptor.get(each)
        ]
        parts = [f"{receptor['name']}: {receptor['kernel']} {' and '.join(times)}".strip()]
        if "reversal_potential" in receptor:
            parts.append(
                f"reversal {_value(receptor, 'reversal_potential', self._units[record['target']])}"
            )
        parts += ["voltage block"] * ("block_slope" in receptor) + ["saturating"] * (
            "saturation" in receptor
        )
        parts += ["clamped while refractory"] * receptor["clamped"]
        if record.get("release_probability", 1) < 1:
            parts.append(f"release probability {_value(record, 'release_probability', '')}")
        if "plasticity_long_term" in record:
            parts.append(f"{'long' if record['plasticity_long_term'] else 'short'}-term plasticity")
        return ", ".join(parts)

    def _weight(self, record: Record) -> str:
        if record.get("plasticity_learnt_earlier"):
            return "not yet known: learnt in an earlier run"
        receptor = self._receptors[record["target"], record["receptor"]]
        unit = self._units[record["target"]]
        if receptor["kernel"] == "electrical":
            unit = "/s"
        elif "reversal_potential" in receptor or receptor["kernel"] == "general":
            unit = ""
        return str(
            (record.get("weight_course") and f"as {record['weight_course']}")
            or _value(record, "weight", unit)
        )

    def projection(self, record: Record) -> list[str]:
        return [
            record["source"],
            record["target"],
            record["rule_kind"],
            _value(record, "in_degree", ""),
            self._weight(record),
            self._synapse(record),
            _value(record, "delay", "s"),
            record["place"],
        ]

    def drive(self, record: Record) -> list[str]:
        match record["kind"]:
            case "poisson":
                rate = record.get("rate_course") or _value(record, "rate", "Hz")
                what = f"Poisson, {_value(record, 'in_degree', '')} × {rate}"
            case "spikes":
                what = f"{record['rate_course']}, in-degree {_value(record, 'in_degree', '')}"
            case "noise":
                what = f"noise, σ = {_value(record, 'sigma', self._units[record['target']])}"
                what += " /√s" * (record["target"] not in self._leaky)
                what += (
                    f", held for {quantity(record['held_for'], 's')}"
                    if "held_for" in record
                    else ""
                )
            case _:
                what = f"time course in {record['course']}"
        what += ", shared" * record.get("shared", False)
        return [
            record["name"],
            record["target"],
            what,
            self._weight(record),
            self._synapse(record),
            record["place"],
        ]
