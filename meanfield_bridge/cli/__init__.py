"""The command line: arguments only."""

import signal
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, NoReturn

import typer

import meanfield_bridge
from meanfield_bridge.cli import options as o
from meanfield_bridge.errors import InputError

UNMET, BAD_INPUT, FAULT = 1, 2, 3
_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
_RESULTS = Path("meanfield-results")

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"meanfield-bridge {version('meanfield-bridge')}")
        raise typer.Exit


@app.callback()
def _main(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Compare an unmodified Brian2 or PyNN script with mean-field theory."""


@app.command()
def describe(
    context: typer.Context,
    script: o.Script,
    out: o.Out = None,
    set: o.Set = None,
    seed: o.Seed = None,
    network: o.Network = None,
    run: o.Run = None,
    duration: o.Duration = None,
    timeout: o.ScriptTimeout = None,
) -> None:
    """Print the network as understood. Compiles nothing."""
    _perform("describe", **locals())


@app.command()
def predict(
    context: typer.Context,
    script: o.Script,
    out: o.Out = None,
    set: o.Set = None,
    seed: o.Seed = None,
    network: o.Network = None,
    run: o.Run = None,
    duration: o.Duration = None,
    transient: o.Transient = None,
    epoch: o.Epoch = None,
    realisations: o.Realisations = 1,
    budget: o.Budget = None,
    predictor: o.Predictor = None,
    option: o.Option = None,
    textbook: o.Textbook = False,
    explain: o.Explain = False,
    timeout: o.ScriptTimeout = None,
) -> None:
    """Ask the theories that apply, without simulating."""
    _perform("predict", **locals())


@app.command()
def simulate(
    context: typer.Context,
    script: o.Script,
    out: o.Out = None,
    set: o.Set = None,
    seed: o.Seed = None,
    network: o.Network = None,
    run: o.Run = None,
    duration: o.Duration = None,
    transient: o.Transient = None,
    epoch: o.Epoch = None,
    trials: o.Trials = 1,
    realisations: o.Realisations = 1,
    threads: o.Threads = 1,
    simulator: o.Simulator = None,
    means: o.Means = False,
    budget: o.Budget = None,
    tolerance: o.Tolerance = 0.1,
    timeout: o.ScriptTimeout = None,
) -> None:
    """Simulate and measure, and store the recording in meanfield-results/ or --out."""
    out = out or _RESULTS / script.stem
    _perform("simulate", **locals())


@app.command()
def measure(
    context: typer.Context,
    files: o.Files,
    out: o.Out = None,
    neurons: o.Neurons = None,
    duration: o.RecordedDuration = None,
    start: o.Start = None,
    time_unit: o.TimeUnit = None,
    columns: o.Columns = None,
    layout: o.Layout = None,
    segment: o.Segment = None,
    population: o.Population = None,
    transient: o.Transient = None,
    epoch: o.Epoch = None,
    seed: o.SamplingSeed = None,
    figures: o.Figures = None,
) -> None:
    """Measure spikes that were recorded elsewhere, and write report.html."""
    out = out or _RESULTS / f"{files[0].absolute().stem}-measure"
    _perform("measure", **locals())


@app.command()
def validate(
    context: typer.Context,
    script: o.Script,
    out: o.Out = None,
    set: o.Set = None,
    seed: o.Seed = None,
    network: o.Network = None,
    run: o.Run = None,
    duration: o.Duration = None,
    transient: o.Transient = None,
    epoch: o.Epoch = None,
    trials: o.Trials = 1,
    realisations: o.Realisations = 1,
    threads: o.Threads = 1,
    simulator: o.Simulator = None,
    means: o.Means = False,
    budget: o.Budget = None,
    predictor: o.Predictor = None,
    option: o.Option = None,
    textbook: o.Textbook = False,
    explain: o.Explain = False,
    tolerance: o.Tolerance = 0.1,
    require: o.Require = None,
    figures: o.Figures = None,
    recording: o.Recording = None,
    neurons: o.Neurons = None,
    start: o.Start = None,
    time_unit: o.TimeUnit = None,
    columns: o.Columns = None,
    layout: o.Layout = None,
    segment: o.Segment = None,
    population: o.Population = None,
    timeout: o.ScriptTimeout = None,
) -> None:
    """Simulate, predict and compare, and write report.html in meanfield-results/ or --out."""
    out = out or _RESULTS / (script.stem + "-recording" * bool(recording))
    _perform("validate", **locals())


@app.command()
def sweep(
    context: typer.Context,
    script: o.Script,
    grid: o.Grid,
    out: o.Out = None,
    set: o.Set = None,
    seed: o.Seed = None,
    network: o.Network = None,
    run: o.Run = None,
    duration: o.Duration = None,
    transient: o.Transient = None,
    epoch: o.Epoch = None,
    trials: o.Trials = 1,
    realisations: o.Realisations = 1,
    threads: o.Threads = 1,
    simulator: o.Simulator = None,
    means: o.Means = False,
    budget: o.PointBudget = None,
    predictor: o.Predictor = None,
    option: o.Option = None,
    textbook: o.Textbook = False,
    explain: o.Explain = False,
    tolerance: o.Tolerance = 0.1,
    require: o.Require = None,
    figures: o.Figures = None,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    include: o.Include = None,
    timeout: o.Timeout = None,
) -> None:
    """Validate at each point of a grid, and map where each theory holds. Run again to resume."""
    out = out or _RESULTS / f"{script.stem}-sweep"
    _perform("sweep", **locals())


@app.command()
def suite(
    context: typer.Context,
    file: o.SuiteFile,
    out: o.Out = None,
    tier: o.Tier = None,
    model: o.Model = None,
    seed: o.Seed = None,
    update_baseline: o.UpdateBaseline = False,
    workers: o.Workers = None,
) -> None:
    """Hold many models to what a TOML file expects of them. Exit with 1 unless all is so."""
    out = out or _RESULTS / f"{file.stem}-suite"
    _perform("suite", **locals())


@app.command()
def branches(
    context: typer.Context,
    script: o.Script,
    vary: o.Vary,
    out: o.Out = None,
    set: o.Set = None,
    seed: o.Seed = None,
    network: o.Network = None,
    run: o.Run = None,
    budget: o.Budget = None,
    predictor: o.Predictor = None,
    option: o.Option = None,
    textbook: o.Textbook = False,
    sweep: o.Sweep = None,
    figures: o.Figures = None,
    timeout: o.ScriptTimeout = None,
) -> None:
    """Follow the theories' steady states along a parameter, with their folds and Hopf points."""
    out = out or _RESULTS / f"{script.stem}-branches"
    _perform("branches", **locals())


@app.command()
def tune(
    context: typer.Context,
    script: o.Script,
    vary: o.Vary,
    target: o.Target,
    out: o.Out = None,
    set: o.Set = None,
    seed: o.Seed = None,
    network: o.Network = None,
    run: o.Run = None,
    duration: o.Duration = None,
    transient: o.Transient = None,
    trials: o.Trials = 1,
    realisations: o.Realisations = 1,
    threads: o.Threads = 1,
    predictor: o.Predictor = None,
    option: o.Option = None,
    textbook: o.Textbook = False,
    tolerance: o.Tolerance = 0.1,
    budget: o.Budget = None,
    theory_only: o.TheoryOnly = False,
    figures: o.Figures = None,
    timeout: o.ScriptTimeout = None,
) -> None:
    """Find parameter values that give wanted rates or CVs by theory, and confirm by simulation."""
    out = out or _RESULTS / f"{script.stem}-tune"
    _perform("tune", **locals())


@app.command()
def export(
    context: typer.Context,
    script: o.Script,
    to: o.To,
    out: o.Out = None,
    set: o.Set = None,
    seed: o.Seed = None,
    network: o.Network = None,
    run: o.Run = None,
    duration: o.Duration = None,
    transient: o.Transient = None,
    trials: o.Trials = 1,
    threads: o.Threads = 1,
    predictor: o.Predictor = None,
    option: o.Option = None,
    textbook: o.Textbook = False,
    tolerance: o.Tolerance = 0.1,
    budget: o.Budget = None,
    theory_only: o.TheoryOnly = False,
    timeout: o.ScriptTimeout = None,
) -> None:
    """Write the transfer functions or the mean field for other tools; or a recording, as NIX."""
    out = out or _RESULTS / f"{script.stem}-export"
    _perform("export", **locals())


@app.command()
def plugins(context: typer.Context, out: o.Out = None) -> None:
    """List what is installed, and what failed to load."""
    _perform("plugins", **locals())


def _perform(command: str, context: typer.Context, **options: Any) -> None:
    from meanfield_bridge.report.text import printable

    given = {name: value for name, value in options.items() if value is not None}
    if context.obj and "script" in given:
        given["args"] = context.obj
    elif context.obj:
        raise InputError(f"What follows -- is for a script, and {command} runs none.")
    try:
        result = getattr(meanfield_bridge, command)(**given)
    except KeyboardInterrupt as interruption:
        kept = "Run it again to resume." if command == "sweep" else "Earlier results are kept."
        notes = getattr(interruption, "__notes__", [])[:1]
        if command == "suite" and notes:  # It has written what it had, and says where.
            kept = ""
        print(printable(" ".join(["Interrupted.", *notes, kept]).strip()), file=sys.stderr)
        raise typer.Exit(128 + getattr(interruption, "number", signal.SIGINT)) from None
    from meanfield_bridge.report.terminal import show

    show(result, options["out"])
    if not result.passed:
        raise typer.Exit(UNMET)


class _Ended(KeyboardInterrupt):
    """A signal unwinds as Ctrl-C does, so that children and temporary files go too."""

    def __init__(self, number: int) -> None:
        self.number = number


def _end(number: int, frame: object) -> NoReturn:
    # A second signal must not cut the tidying short.
    for each in _SIGNALS:
        signal.signal(each, signal.SIG_IGN)
    raise _Ended(number)


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Run the command line. What follows `--` belongs to the script."""
    words = list(sys.argv[1:] if arguments is None else arguments)
    split = words.index("--") if "--" in words else len(words)
    # A signal that is ignored, as under nohup, stays so.
    wanted = (each for each in _SIGNALS if signal.getsignal(each) != signal.SIG_IGN)
    previous = {each: signal.signal(each, _end) for each in wanted}
    try:
        app(words[:split], prog_name="meanfield-bridge", obj=words[split + 1 :])
    except InputError as error:
        from meanfield_bridge.report.text import printable

        print(printable(str(error)), file=sys.stderr)
        sys.exit(BAD_INPUT)
    except Exception as error:
        sys.excepthook(type(error), error, error.__traceback__)
        sys.exit(FAULT)
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
    sys.exit(0)
