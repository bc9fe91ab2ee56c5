"""Reads a description into a NetworkModel. Nothing here imports PyNN."""

from meanfield_bridge.model import Drive, NetworkModel, Projection, Unread
from meanfield_pynn.description import Description
from meanfield_pynn.reading import connections, currents, neurons, partition
from meanfield_pynn.reading.pitfalls import pitfalls

_SCHEDULE = ("groups", "synapses", "thresholds", "resets")
_BRIAN2_SCHEDULE = ("groups", "thresholds", "synapses", "resets")


def read_model(description: Description) -> NetworkModel:
    parts = {name: partition.parts(description, cells) for name, cells in description.cells.items()}
    everyone = [part for each in parts.values() for part in each]
    inputs: list[Projection | Drive | Unread] = [
        *connections.read_connections(description, parts),
        *(each for part in everyone for each in currents.read_currents(description, part)),
    ]
    acting = [each for each in inputs if not isinstance(each, Unread)]
    run, step = description.analysed, description.time_step / 1000
    return NetworkModel(
        populations=tuple(
            neurons.population(
                description, part, {each.receptor for each in acting if each.target == part.name}
            )
            for part in everyone
        ),
        projections=tuple(each for each in acting if isinstance(each, Projection)),
        drives=tuple(each for each in acting if not isinstance(each, Projection)),
        unread=tuple(each for each in inputs if isinstance(each, Unread)),
        time_step=step,
        duration=(run.stop - run.start) * step,
        start=run.start * step,
        schedule=_BRIAN2_SCHEDULE if description.stamps_at_start else _SCHEDULE,
        stamps_at_start=description.stamps_at_start,
        warnings=(*description.warnings, *pitfalls(description)),
    )
