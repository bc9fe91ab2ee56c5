"""The four levels as predictors: what each covers, costs and assumes."""

import math
from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from functools import partial
from typing import ClassVar

from meanfield_bridge.extension import (
    Context,
    Decline,
    Kind,
    Option,
    Options,
    Plan,
    Prediction,
    SteadyEquations,
)
from meanfield_bridge.model import Connection, Feature, NetworkModel, PoissonDrive, drive_changes
from meanfield_bridge.observables import RATE_TRACE
from meanfield_bridge.predictors.kinetic import answers, values
from meanfield_bridge.predictors.kinetic import assumptions as a
from meanfield_bridge.predictors.kinetic.cells import COVERS, WITH_A_RISE, cells_of
from meanfield_bridge.predictors.kinetic.following import Following
from meanfield_bridge.predictors.kinetic.patches import Patches, cut, planned_count
from meanfield_bridge.predictors.kinetic.tissue import Tissue
from meanfield_bridge.predictors.shared import checked, model_for
from meanfield_bridge.theory.kinetic import (
    Boltzmann,
    BoundaryLayer,
    FokkerPlanck,
    Kinetic,
    Level,
    MeanDriven,
    Neuron,
    RareEscape,
)

_MEMORY = 0.5  # Seconds before an epoch from which its course is followed.
_LARGEST_WEIGHT = 0.3
_USUAL_RATE, _USUAL_DECAY = 50.0, 0.003


class _Hierarchy(ABC):
    covers: Collection[Feature] = COVERS
    conditions: ClassVar[tuple[a.Condition, ...]]
    fidelity: ClassVar[float]
    costs: ClassVar[tuple[float, float]]
    """CPU seconds for one patch: for its states, and for each second in time."""

    @abstractmethod
    def level(self, neurons: list[Neuron], options: Options) -> Level:
        """`neurons` has one of each population, without the time step's dead time."""

    def plan(self, model: NetworkModel, options: Options) -> Plan:
        neurons = _neurons(model, options)
        level, changes = self.level(neurons, options), drive_changes(model)
        for population, neuron in zip(model.populations, neurons, strict=True):
            try:
                level.check(neuron)
            except ValueError as error:
                raise Decline(f"in {population.name}, {error}") from error
        if changes and isinstance(level, RareEscape | BoundaryLayer):
            raise Decline("an asymptotic form is for a steady drive")
        if not isinstance(level, MeanDriven) and level != Boltzmann():
            _check_jumps(model)
        count = planned_count(model, textbook=options.textbook)
        cost = self.costs[0] * (1 + (count > 1)) * len(neurons[0].conductances)
        if changes:
            fastest = min(min(each.decay_times.min() for each in neurons), _USUAL_DECAY)
            stiffness = _USUAL_DECAY / fastest if isinstance(level, Kinetic | Boltzmann) else 1.0
            cost += self.costs[1] * stiffness * (model.duration + min(model.start, _MEMORY))
        return Plan(
            kind=Kind.ANALYTIC,
            observables=(*values.OBSERVABLES, *[RATE_TRACE] * changes),
            cost=cost * count * len(neurons),
            fidelity=self.trust(model, options),
        )

    def trust(self, model: NetworkModel, options: Options) -> float:
        return self.fidelity

    def assumed(self, level: Level) -> tuple[a.Condition, ...]:
        return (*self.conditions, a.FINE_STEP, a.ALIKE)

    def predict(self, model: NetworkModel, context: Context) -> Prediction:
        options = context.options
        level, patches = self.level(_neurons(model, options), options), _patches(model, options)
        if drive_changes(model):
            tissue = _tissue(patches, level, options, model, max(model.start - _MEMORY, 0.0))
            found = answers.in_time(tissue, level, self.assumed(level), context.analysed)
        else:
            follows = not isinstance(level, MeanDriven | RareEscape)
            tissue = _tissue(patches, level, options, model)
            found = answers.steady(tissue, level, self.assumed(level), follows=follows)
        return checked(found, model, options, knows_inputs=max(patches.counts) > 1)

    def equations(self, model: NetworkModel, options: Options) -> SteadyEquations:
        level = self.level(_neurons(model, options), options)
        if isinstance(level, RareEscape | BoundaryLayer):
            raise Decline("an asymptotic form holds on only a part of a branch")
        return Following(partial(_tissue, _patches(model, options), level, options), level, model)


def _check_jumps(model: NetworkModel) -> None:
    for each in (*model.projections, *model.drives):
        if isinstance(each, Connection) and each.weight.mean > _LARGEST_WEIGHT:
            share = -math.expm1(-each.weight.mean)
            raise Decline(
                f"one spike of {each.name} takes the potential {share:.0%} of "
                "the way to its reversal, so the conductance is nothing like Gaussian noise"
            )


def _neurons(model: NetworkModel, options: Options) -> list[Neuron]:
    cells = cells_of(model_for(model, options), textbook=options.textbook)
    channels = max(len(each.conductances) for each in cells)
    return [each.neuron(channels, dead_time=False) for each in cells]


def _patches(model: NetworkModel, options: Options) -> Patches:
    model = model_for(model, options)
    return cut(model, cells_of(model, textbook=options.textbook), textbook=options.textbook)


def _tissue(
    patches: Patches,
    level: Level,
    options: Options,
    model: NetworkModel,
    start: float | None = None,
) -> Tissue:
    dead_time = not getattr(level, "periodic", False)
    model = model_for(model, options)
    return Tissue(model, patches, textbook=options.textbook, dead_time=dead_time, start=start)


class MeanDrivenPredictor(_Hierarchy):
    """A conductance network without fluctuations; Cai et al. (2012), eq. 2.17."""

    covers = COVERS | WITH_A_RISE
    conditions = (a.WEAK_NOISE,)
    fidelity, costs = 0.2, (0.05, 1.0)

    def level(self, neurons: list[Neuron], options: Options) -> Level:
        return MeanDriven()


class FokkerPlanckPredictor(_Hierarchy):
    """The potential's density under instantaneous conductances; Cai et al. (2012), eq. 2.50."""

    covers = COVERS | WITH_A_RISE
    conditions = (a.FAST, a.SMALL_JUMPS, a.OWN_NOISE)
    fidelity, costs = 0.4, (0.05, 0.7)
    options: ClassVar[Mapping[str, Option]] = {
        "boundary": Option(
            default="absorbing",
            choices=("absorbing", "periodic"),
            help="Whether the density vanishes at the threshold, or is tied to that at the reset.",
        ),
        "form": Option(
            default="exact",
            choices=("exact", "fluctuation-driven", "mean-driven"),
            help="The equation's solution, or one of its two forms for small noise.",
        ),
    }

    def level(self, neurons: list[Neuron], options: Options) -> Level:
        periodic, form = options.values["boundary"] == "periodic", options.values["form"]
        if form == "exact":
            return FokkerPlanck(periodic=periodic)
        if periodic:
            raise Decline("its asymptotic forms are those of the absorbing boundary")
        return BoundaryLayer() if form == "mean-driven" else RareEscape()


class KineticPredictor(_Hierarchy):
    """The potential's density and the mean conductances there; Cai et al. (2012), eq. 2.37."""

    conditions = (a.CLOSURE, a.SMALL_STEPS, a.OWN_NOISE)
    fidelity, costs = 0.8, (0.2, 1.5)

    def level(self, neurons: list[Neuron], options: Options) -> Level:
        paper = Kinetic(periodic=True)
        try:
            for each in neurons:
                paper.check(each)
        except ValueError:
            return Kinetic()
        return paper if options.textbook else Kinetic()


class BoltzmannPredictor(_Hierarchy):
    """The joint density of the potential and one conductance; Cai et al. (2012), eq. 2.3."""

    conditions = (a.OWN_NOISE,)
    fidelity, costs = 0.97, (4.0, 25.0)
    options: ClassVar[Mapping[str, Option]] = {
        "form": Option(
            default="jumps",
            choices=("jumps", "diffusion"),
            help="Whether the conductance jumps at each spike, or diffuses.",
        ),
    }

    def level(self, neurons: list[Neuron], options: Options) -> Level:
        return Boltzmann(jumps=options.values["form"] == "jumps")

    def assumed(self, level: Level) -> tuple[a.Condition, ...]:
        return (*super().assumed(level), *[a.SMALL_STEPS] * (level != Boltzmann()))

    def trust(self, model: NetworkModel, options: Options) -> float:
        """It is exact for like neurons whose noise comes from outside, and then leads."""
        alike = planned_count(model, textbook=False) == 1 and options.values["form"] == "jumps"
        own = sum(each.in_degree.mean * each.weight.mean_square for each in model.projections)
        outside = sum(
            each.in_degree.mean * each.rate.mean * each.weight.mean_square
            for each in model.drives
            if isinstance(each, PoissonDrive)
        )
        return 2.5 if alike and own * _USUAL_RATE <= a.OWN_NOISE.limit * outside else self.fidelity
