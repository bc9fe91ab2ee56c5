"""Captures and simulates PyNN scripts through the backends alone."""

import dataclasses
import textwrap
from pathlib import Path

import numpy as np

import meanfield_nest
import meanfield_pynn
from meanfield_bridge.extension import Capture, Choice, Request, Script, Simulation, execute_script
from meanfield_bridge.model import NetworkModel

SCRIPTS = Path(__file__).parents[1] / "scripts"
SIMULATORS = {
    "brian2": meanfield_pynn.BACKEND.simulators["brian2"],
    **meanfield_nest.BACKEND.simulators,
}
READER = meanfield_pynn.BACKEND.reader


@dataclasses.dataclass
class Captured:
    capture: Capture
    model: NetworkModel

    @property
    def description(self) -> meanfield_pynn.Description:
        return meanfield_pynn.Description.load(self.capture.directory)

    def simulate(self, simulator: str, **options) -> "Run":
        request = Request(**{"duration": self.model.duration, "seed": 5, **options})
        simulation = SIMULATORS[simulator].simulate(
            self.capture, self.model, request, lambda stage, fraction: None
        )
        return Run(self.model, simulation)


@dataclasses.dataclass
class Run:
    """Reads a recording by the script's populations and cells, in ms and mV."""

    model: NetworkModel
    simulation: Simulation

    def _find(self, group: str, cell: int):
        (part,) = (e for e in self.model.populations if e.group == group and cell in e.indices)
        return self.simulation.recording.population(part.name), list(part.indices).index(cell)

    def spikes(self, group: str, cell: int = 0) -> np.ndarray:
        """The ends of the steps in which the cell fired."""
        recorded, number = self._find(group, cell)
        return 1000 * (recorded.times[recorded.neurons == number] + self.model.time_step)

    def potential(self, group: str, cell: int = 0) -> tuple[np.ndarray, np.ndarray]:
        recorded, number = self._find(group, cell)
        column = list(recorded.potentials.neurons).index(number)
        return 1000 * recorded.potentials.times, 1000 * recorded.potentials.values[:, column]

    def potentials(self, population: str, after: float) -> np.ndarray:
        potentials = self.simulation.recording.population(population).potentials
        return 1000 * potentials.values[1000 * potentials.times >= after]


def execute(script: Path | str, folder: Path, *, seed=None, assignments=None, **choice):
    """`script` is a file, or the lines that follow `import pyNN.nest as sim`."""
    folder.mkdir(exist_ok=True)
    if isinstance(script, str):
        text, script = script, folder / "net.py"
        script.write_text("import pyNN.nest as sim\n" + textwrap.dedent(text).lstrip("\n"))
    origin = Script(path=script, working_directory=folder, seed=seed, assignments=assignments or {})
    settings = {"directory": str(folder), "choice": dataclasses.asdict(Choice(**choice))}
    return execute_script(origin, [(READER.watcher, settings)], directory=folder)


def capture(script: Path | str, folder: Path, **options) -> Captured:
    execution = execute(script, folder, **options)
    assert execution.answers[0] is not None
    made = Capture(backend="pynn", directory=folder, origin=execution.script, seed=execution.seed)
    return Captured(made, READER.read(made))
