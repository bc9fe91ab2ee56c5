"""The options that the commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer


def _option(panel: str, metavar: str | None, text: str, *names: str) -> Any:
    return typer.Option(
        *names, metavar=metavar, help=text, rich_help_panel=panel, show_default=False
    )


_SCRIPT, _RUN, _THEORY, _VERDICT = "The script", "The run", "Theory", "Verdicts"

Script = Annotated[
    Path,
    typer.Argument(
        help="A .py file or a notebook. Its own arguments follow --.", show_default=False
    ),
]
Out = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Where result.json goes.", show_default=False)
]
Set = Annotated[
    list[str] | None,
    _option(
        _SCRIPT,
        "NAME=VALUE",
        "Replace an assignment, as in J=0.2*mV or sim.g=4. Repeatable.",
        "--set",
    ),
]
Vary = Annotated[
    list[str],
    _option(
        _SCRIPT, "NAME=START:STOP[:COUNT]", "The parameter to follow, as in g=3:8 or J=0*mV:1*mV."
    ),
]
Seed = Annotated[int | None, _option(_SCRIPT, "N", "Override the script's own seeds.")]
Network = Annotated[int | None, _option(_SCRIPT, "N", "Which of the script's networks, from 1.")]
Run = Annotated[
    int | None,
    _option(_SCRIPT, "N", "Which run, from 1. Default: the last before a result is read."),
]
Duration = Annotated[
    str | None,
    _option(
        _RUN, "TIME", "Such as 2s, transient included. Default: the script's, extended if need be."
    ),
]
Transient = Annotated[
    str | None,
    _option(_RUN, "TIME", "Left out of the statistics. Default: a fifth, at most 500ms."),
]
Epoch = Annotated[
    list[str] | None,
    _option(_RUN, "NAME=START:STOP", "Analyse this window of the script's time apart. Repeatable."),
]
Trials = Annotated[int, _option(_RUN, "N", "Redraw the noise on one network.")]
Realisations = Annotated[int, _option(_RUN, "N", "Redraw the network.")]
Threads = Annotated[int, _option(_RUN, "N", "Threads of the simulator.")]
Simulator = Annotated[
    list[str] | None,
    _option(_RUN, "NAME", "brian2 (default), brian2-stock or nest. Repeat it to compare."),
]
Means = Annotated[
    bool,
    _option(_RUN, None, "Also record the mean potential and input in every step.", "--means"),
]
Budget = Annotated[
    str | None,
    _option(_RUN, "TIME", "CPU time for extension and costly predictors. Default: 2min."),
]
Predictor = Annotated[
    list[str] | None, _option(_THEORY, "NAME", "Ask only this one, or `all`. Repeatable.")
]
Option = Annotated[
    list[str] | None, _option(_THEORY, "PREDICTOR.KEY=VALUE", "`plugins` lists them. Repeatable.")
]
Textbook = Annotated[
    bool,
    _option(_THEORY, None, "Only the published formulas, on nominal parameters.", "--textbook"),
]
Explain = Annotated[
    bool,
    _option(_THEORY, None, "Go from the textbook value, one assumption at a time.", "--explain"),
]
Tolerance = Annotated[
    float, _option(_VERDICT, "SHARE", "The relative error that counts as agreement. Default: 0.1.")
]
Require = Annotated[
    list[str] | None,
    _option(
        _VERDICT, "PREDICTOR:OBSERVABLE[:POPULATION]", "Exit with 1 unless this agrees. Repeatable."
    ),
]
Figures = Annotated[
    str | None,
    typer.Option(metavar="pdf|svg|png", help="Also write each figure as a file for a paper."),
]

_WORK, _SUITE = "Execution", "The suite"

Grid = Annotated[
    list[str],
    _option(_SCRIPT, "NAME=VALUES", "A list, g=3,4,5, or START:STOP:COUNT, eta=1:4:7. Repeatable."),
]
PointBudget = Annotated[
    str | None,
    _option(
        _RUN, "TIME", "CPU time at each point for extension and costly predictors. Default: 0."
    ),
]
Workers = Annotated[int | None, _option(_WORK, "N", "Local processes. Default: one for each core.")]
Scheduler = Annotated[
    str | None, _option(_WORK, "ADDRESS", "Of a Dask scheduler, whose workers then do the work.")
]
Include = Annotated[
    list[Path] | None,
    _option(_WORK, "PATH", "A file or folder that the script needs, if it is missed. Repeatable."),
]
Timeout = Annotated[
    str | None, _option(_WORK, "TIME", "After which a point has failed. Default: 1h.")
]
SuiteFile = Annotated[Path, typer.Argument(help="The suite's TOML file.", show_default=False)]
Tier = Annotated[list[str] | None, _option(_SUITE, "NAME", "Only this tier's models. Repeatable.")]
Model = Annotated[list[str] | None, _option(_SUITE, "NAME", "Only this model. Repeatable.")]
UpdateBaseline = Annotated[
    bool, _option(_SUITE, None, "Store this run's numbers as the baseline.", "--update-baseline")
]
Sweep = Annotated[
    Path | None, typer.Option(metavar="DIR", help="A sweep along the same parameter, to draw too.")
]
Target = Annotated[
    list[str],
    _option(_THEORY, "POPULATION:OBSERVABLE=VALUE", "As in exc:rate=10Hz. One for each --vary."),
]
TheoryOnly = Annotated[bool, _option(_RUN, None, "Do not simulate the network.", "--theory-only")]
To = Annotated[
    str, typer.Option(metavar="csv|neurolib|python|nix", help="For nix, name a recording.h5.")
]
ScriptTimeout = Annotated[
    str | None,
    _option(_SCRIPT, "TIME", "Without progress, after which the script is ended. Default: 1h."),
]

_FILES = "Recorded spikes"

Files = Annotated[
    list[Path],
    typer.Argument(
        help="Text, .npz, .mat, NWB, SONATA and more; or a folder of NEST, Kilosort or phy.",
        show_default=False,
        metavar="FILE...",
    ),
]
Recording = Annotated[
    list[Path] | None,
    _option(_FILES, "FILE", "Judge these spikes, and simulate nothing. Repeatable."),
]
Neurons = Annotated[
    list[str] | None,
    _option(_FILES, "N|NAME=N", "How many were recorded, silent ones too; for each population."),
]
RecordedDuration = Annotated[
    str | None, _option(_FILES, "TIME", "The recording's length, such as 2s.")
]
Start = Annotated[str | None, _option(_FILES, "TIME", "When the recording begins. Default: 0.")]
TimeUnit = Annotated[
    str | None, _option(_FILES, "UNIT", "s, ms or us; or the length of a step, as in 0.1ms.")
]
Columns = Annotated[
    str | None,
    _option(
        _FILES, "A,B", "What each column is: neuron, time, population, trial, offset; - ignores."
    ),
]
Layout = Annotated[
    str | None,
    _option(
        _FILES, "NAME", "table, lines or numbered-lines (a neuron each), or wide (a column each)."
    ),
]
Segment = Annotated[int | None, _option(_FILES, "N", "Which of a file's trials, from 1.")]
Population = Annotated[
    list[str] | None,
    _option(_FILES, "NAME=FIRST-LAST", "These neurons are a population; NEW=OLD renames one."),
]
SamplingSeed = Annotated[int | None, _option(_RUN, "N", "Of the sampled neurons and surrogates.")]
