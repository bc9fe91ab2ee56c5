"""Has Brian2 write the C++ of a probe. Runs in a worker."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import brian2
import numpy as np
from brian2.core.base import BrianObjectException

import meanfield_brian2.device  # noqa: F401
from meanfield_brian2 import internals
from meanfield_brian2.probing.blueprint import Drawing, Emitter
from meanfield_brian2.simulation.generate import array_name
from meanfield_brian2.simulation.rebuild import Rebuilt, make_monitors


def generate(directory: str, project: str, drawing: str) -> dict[str, Any]:
    """Write the project. Answers with the type of each array, or with why there is none."""
    try:
        return {"dtypes": _generate(Path(directory), project, Drawing.model_validate_json(drawing))}
    except OSError:
        raise
    except Exception as error:
        cause = error.__cause__ if isinstance(error, BrianObjectException) else error
        return {"obstacle": f"Brian2 cannot write it as C++ ({type(cause).__name__}: {cause})"}


def _generate(directory: Path, project: str, drawing: Drawing) -> dict[str, str]:
    brian2.set_device("meanfield", build_on_run=False)
    device = brian2.get_device()
    rebuilt = Rebuilt(drawing.network, drawing.preferences, directory)
    network = rebuilt.network
    rebuilt.configure(drawing.network)
    recorders = make_monitors(rebuilt.named, drawing.monitors)
    network.add(each for pair in recorders.values() for each in pair if each is not None)
    clocks = sorted({each.clock for each in network.sorted_objects}, key=lambda each: each.name)

    before = [f'probe::expose("{key}", {array_name(v)});' for key, v in rebuilt.arrays.items()]
    before += [_adding(rebuilt.named[each.group], each) for each in drawing.emitters]
    device.insert_code("main", "\n".join([*before, "while (probe::await_run()) {"]))
    network.run(brian2.defaultclock.dt, namespace={})
    synapses = (rebuilt.named[name] for name in drawing.network.synapses)
    running = [
        *(f"{each.name}.forget();" for own in synapses for each in internals.pathways(own)),
        *(f"probe::restart({each.name});" for each in clocks if isinstance(each, brian2.Clock)),
        f"{network.name}.t = probe::times[0];",
        f"{network.name}.run(probe::times[1], NULL, 10.0);",
    ]
    internals.replace_run_call(device, network, running)
    for number, each in enumerate(drawing.emitters):
        group, sums = rebuilt.named[each.group], bool(each.pathway)
        runner = rebuilt.named[each.operation] if sums else group.thresholder[each.output]
        internals.insert_step(
            device, runner, f"probe::emit<{number}>", "before" if sums else "instead"
        )
    after = [*_answering(recorders, rebuilt.arrays), 'probe::send("done", nullptr, 0);', "}"]
    device.insert_code("main", "\n".join(after))
    headers = (Path(__file__).with_name(name) for name in ("sources.h", "sums.h", "server.h"))
    device.preamble = "\n".join(each.read_text() for each in headers)
    device.build(directory=project, compile=False, run=False)
    return {key: np.dtype(each.dtype).name for key, each in rebuilt.arrays.items()}


def _adding(group: Any, emitter: Emitter) -> str:
    kind, name = ("sums", "{}") if emitter.pathway else ("sources", "_{}space")
    array = array_name(group.variables[name.format(emitter.output)])
    settings = f"{len(group)}, {emitter.slots}, {int(emitter.fires_once)}, {emitter.channel}"
    return f"probe::add_{kind}({array}, {settings});"


def _answering(recorders: dict[str, tuple[Any, Any]], arrays: dict[str, Any]) -> Iterator[str]:
    for group, (spikes, potentials) in recorders.items():
        yield f'probe::hand_over("neurons.{group}", {array_name(spikes.variables["i"])});'
        yield f'probe::hand_over("times.{group}", {array_name(spikes.variables["t"])});'
        yield f"{array_name(spikes.variables['N'])}[0] = 0;"
        if potentials is not None:
            (table,) = map(array_name, potentials.recorded_variables.values())
            times = array_name(potentials.variables["t"])
            yield f'probe::hand_over_table("potentials.{group}", {table}, {times}.size());'
            yield f'probe::hand_over("sample_times.{group}", {times});'
        for key, variable in arrays.items():
            if (
                key.startswith(f"{group}.")
                and variable.dtype == np.float64
                and not variable.constant
            ):
                yield f'probe::send("state.{key}", {array_name(variable)}, {8 * variable.size});'
