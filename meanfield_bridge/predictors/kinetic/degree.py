"""The rate of each in-degree, from the graph that the script drew."""

import math
from collections.abc import Iterator, Mapping
from itertools import groupby
from typing import ClassVar

import numpy as np

from meanfield_bridge.arrays import Floats, Integers
from meanfield_bridge.extension import (
    Context,
    Decline,
    Detail,
    Kind,
    Option,
    Options,
    Plan,
    Prediction,
    State,
    Value,
)
from meanfield_bridge.model import Feature, NetworkModel
from meanfield_bridge.observables import RATE, RATE_DENSITY, RATE_PROFILE, RATE_SD
from meanfield_bridge.predictors.kinetic import assumptions as a
from meanfield_bridge.predictors.kinetic.cells import COVERS, WITH_A_RISE, Cells, cells_of
from meanfield_bridge.predictors.kinetic.patches import Patches, conductances
from meanfield_bridge.predictors.kinetic.tissue import Tissue
from meanfield_bridge.predictors.shared import checked, model_for
from meanfield_bridge.theory.degree import (
    critical_factor,
    degree_classes,
    linear_rates,
    mean_driven_rates,
    nonlinear_rates,
    strong_drive,
)

_MOST_CLASSES, _BINS = 400, 60
_HIGH = 1000.0  # Hz
_NOT_COVERED = {Feature.HETEROGENEOUS_NEURONS, Feature.STIMULUS, Feature.TIME_VARYING_DRIVE}


class DegreePredictor:
    """Mean-driven rates by in-degree, on the realised graph; Cai et al. (2012), eq. 3.15."""

    covers = (COVERS | WITH_A_RISE) - _NOT_COVERED
    options: ClassVar[Mapping[str, Option]] = {
        "form": Option(
            default="nonlinear",
            choices=("nonlinear", "strong-drive"),
            help="The mean-driven rate, or the line that it approaches at strong drive.",
        ),
    }

    def plan(self, model: NetworkModel, options: Options) -> Plan:
        model = model_for(model, options)
        cells = cells_of(model, textbook=options.textbook)
        if not any(each.in_degree.varies for each in model.projections):
            raise Decline("all neurons of a population have the same in-degree")
        for each in cells if _is_linear(options) else ():
            _line(each, np.zeros(1))
        broad = any(each.in_degree.sd > 0.2 * each.in_degree.mean for each in model.projections)
        return Plan(
            kind=Kind.ANALYTIC,
            observables=(RATE, RATE_SD, RATE_DENSITY, RATE_PROFILE),
            cost=0.5
            + 1e-7
            * sum(e.in_degree.mean * model.population(e.target).size for e in model.projections),
            fidelity=2.2 if broad and all(_is_strongly_driven(model, e) for e in cells) else 0.25,
        )

    def predict(self, model: NetworkModel, context: Context) -> Prediction:
        classes = _Classes(model_for(model, context.options), context.options)
        found: list[Floats] = []
        warnings = []
        for start in (0.0,) if classes.linear else (0.0, _HIGH):
            try:
                rates = classes.solve(start)
            except ArithmeticError as failure:
                warnings.append(f"From rates of {start:g} Hz there is no state: {failure}.")
                continue
            found += [rates] * (not found or not np.allclose(rates, found[0], 1e-3, 1e-3))
        prediction = Prediction(
            states=[classes.state(each) for each in found],
            assumes_asynchrony=True,
            warnings=warnings,
        )
        return checked(prediction, model, context.options, knows_inputs=True, knows_outputs=True)


def _is_linear(options: Options) -> bool:
    return options.values["form"] == "strong-drive"


def _is_strongly_driven(model: NetworkModel, cells: Cells) -> bool:
    """Whether the drive alone exceeds the threshold by as much as the reset lies below it."""
    neuron, means = (
        cells.neuron(max(len(cells.conductances), 1)),
        np.zeros(len(cells.conductances) or 1),
    )
    for each in cells.drives:
        means[cells.channel(each.receptor)] += cells.cumulants(each, np.array([model.start]))[0, 0]
    excitatory = (neuron.reversals > neuron.threshold).all()
    return bool(excitatory and neuron.relaxation(means)[0] > 2 * neuron.threshold - neuron.reset)


def _line(cells: Cells, drives: Floats) -> tuple[Floats, float]:
    """Psi under each of these mean conductances, and lambda for each unit of weight."""
    try:
        psi, slope = strong_drive(
            cells.neuron(max(len(cells.conductances), 1), dead_time=False), 0.0
        )
    except ValueError as error:
        raise Decline(f"in {cells.population.name}, {error}") from error
    return psi + slope * drives, slope


class _Classes:
    """Neurons of one population and in-degree, with the weights between any two such classes."""

    def __init__(self, model: NetworkModel, options: Options) -> None:
        self._model, self.linear = model, _is_linear(options)
        cells = cells_of(model, textbook=options.textbook)
        self._degrees = [_in_degrees(each) for each in cells]
        most = max(_MOST_CLASSES // len(cells), 20)
        self._patches = Patches(kinds=[degree_classes(e, most) for e in self._degrees], axes=[])
        self._tissue = tissue = Tissue(model, self._patches, textbook=options.textbook)
        size = len(tissue.neurons)
        self._coupling = np.zeros((size, tissue.channels, 3, size))
        for targets, sources, channel, table in tissue.couplings():
            self._coupling[targets, channel, :, sources] += table[..., :3].transpose(0, 2, 1)
        self._outside = np.zeros((size, tissue.channels, 3))
        for each in tissue.drives:
            self._outside[each.target, each.conductance] += each.cumulants

    def _rates(self, number: int, means: Floats) -> Floats:
        cells = self._tissue.cells[number]
        if self.linear:
            return np.maximum(_line(cells, means[:, 0])[0], 0)
        return mean_driven_rates(cells.neuron(means.shape[1]), means)

    def _output(self, recurrent: Floats) -> Floats:
        means, numbers = recurrent + self._outside[..., 0], range(len(self._degrees))
        return np.concatenate([self._rates(n, means[self._patches.part(n)]) for n in numbers])

    def _linear(self) -> tuple[Floats, Floats]:
        """Psi of each class, and the couplings between them. Raises Decline if there are none."""
        lines = [
            _line(cells, self._outside[self._patches.part(number), 0, 0])
            for number, cells in enumerate(self._tissue.cells)
        ]
        slopes = np.concatenate([np.full(psi.size, slope) for psi, slope in lines])
        return np.concatenate([psi for psi, _ in lines]), slopes[:, None] * self._coupling[:, 0, 0]

    def solve(self, start: float) -> Floats:
        if not self.linear:
            return nonlinear_rates(
                self._output, self._coupling[:, :, 0], np.full(len(self._outside), start)
            )
        if ((rates := linear_rates(*self._linear())) <= 0).any():
            raise ArithmeticError("the drive is too weak for the strong-drive limit")
        return rates

    def _through_the_graph(self, rates: list[Floats]) -> list[Floats]:
        """Each neuron's rate, from these rates of its real sources."""
        cells = enumerate(self._tissue.cells)
        return [self._rates(n, conductances(self._model, each, rates)) for n, each in cells]

    def state(self, rates: Floats) -> State:
        """Neurons of a class differ in their sources, which one pass through the graph shows.

        What a second pass still changes is the error of taking a class to be alike.
        """
        by_class = self._tissue.of_neurons(rates)
        once = self._through_the_graph(by_class)
        twice, values = self._through_the_graph(once), []
        for number, population in enumerate(self._model.populations):
            own, name = rates[self._patches.part(number)], population.name
            gaps = self._patches.means(number, twice[number]) - own
            shares = self._patches.shares(number)
            values += [
                Value(
                    population=name,
                    observable=RATE,
                    value=float(own @ shares),
                    stderr=abs(float(gaps @ shares)),
                ),
                Value(
                    population=name,
                    observable=RATE_SD,
                    value=float(once[number].std()),
                    stderr=abs(float(twice[number].std() - once[number].std())),
                ),
                *_density(name, once[number]),
            ]
            if own.size > 1:
                x = self._patches.means(number, self._degrees[number].astype(float))
                error = math.sqrt(gaps**2 @ shares)
                values.append(
                    Value(
                        population=name,
                        observable=RATE_PROFILE,
                        x=x,
                        value=own,
                        stderr=error,
                        axis="in_degree",
                    )
                )
        inputs = np.stack([self._coupling @ rates, self._outside], axis=2)
        return State(
            values=values,
            assumptions=list(a.evaluated(self._tissue, rates, (a.WEAK_NOISE, a.FINE_STEP), inputs)),
            details=list(self._details()),
        )

    def _details(self) -> Iterator[Detail]:
        try:
            psi, couplings = self._linear()
        except Decline:
            return
        if (factor := critical_factor(couplings)) == math.inf:
            return
        note = "the strong-drive rates diverge if all recurrent weights are multiplied by this"
        yield Detail(name="critical factor", value=factor, note=note)
        (cells, *others), weights = self._tissue.cells, [e.weight for e in self._model.projections]
        if not others and len(list(groupby(weights))) == 1 and not weights[0].varies:
            coupling = float(_line(cells, np.zeros(1))[1] * cells.moments(cells.projections[0])[0])
            yield Detail(name="psi", value=float(psi @ self._patches.shares(0)), unit="Hz")
            yield Detail(name="coupling", value=coupling, note="lambda")
            yield Detail(name="critical coupling", value=coupling * factor, note="of lambda")


def _in_degrees(cells: Cells) -> Integers:
    size = cells.population.size
    counts = [np.bincount(each.edges().targets, minlength=size) for each in cells.projections]
    return np.asarray(np.sum([np.zeros(size, np.intp), *counts], axis=0))


def _density(name: str, rates: Floats) -> Iterator[Value]:
    """In bins that widen with the rate, as a power-law tail needs."""
    if np.ptp(rates) > 1e-6 * rates.max():
        shift = max(RATE.floor, float(rates.std()) / 2) - rates.min()
        edges = np.geomspace(rates.min() + shift, rates.max() + shift, _BINS + 1) - shift
        density = np.histogram(rates.clip(edges[0], edges[-1]), edges, density=True)[0]
        yield Value(
            population=name, observable=RATE_DENSITY, x=(edges[1:] + edges[:-1]) / 2, value=density
        )
