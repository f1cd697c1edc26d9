"""The commands."""

from pathlib import Path
from typing import Annotated, Any

import typer

from linksim.base.errors import InputError, LinksimError
from linksim.base.version import __version__
from linksim.cli import options as o

app = typer.Typer(
    help="Link-level simulation of cooperative cellular uplinks. Start with: linksim run quickstart",
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["--help", "-h"]},
)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"linksim {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


def _carry_out(command: str, given: dict[str, Any]) -> None:
    import dataclasses

    from linksim.base.files import file_name
    from linksim.study.experiment_files import resolve

    experiment = given.pop("experiment")
    study = resolve(command, experiment, given)
    if study.settings.out is None:
        name = Path(experiment).stem if experiment else study.settings.label or command
        study = dataclasses.replace(
            study, settings=study.settings.model_copy(update={"out": Path("results", file_name(name))})
        )

    from linksim.cli.printing import print_files, print_table
    from linksim.study.execution import execute

    table, files = execute(study)
    print_table(table, study.command)
    print_files(files)


@app.command()
def run(
    context: typer.Context,
    experiment: o.Experiment = None,
    array: o.Array = None,
    scheme: o.Scheme = None,
    alpha: o.Alpha = None,
    snr_db: o.Snr = None,
    layers: o.Layers = None,
    channel: o.Channel = None,
    cells: o.Cells = None,
    symbols: o.Symbols = None,
    modulations: o.Modulations = None,
    target_bler: o.TargetBler = None,
    design_alpha: o.DesignAlpha = None,
    design_snr_db: o.DesignSnr = None,
    fronthaul_bits: o.FronthaulBits = None,
    cut_backhaul: o.CutBackhaul = None,
    receiver: o.Receiver = None,
    detector: o.Detector = None,
    code: o.Code = None,
    backend: o.Backend = None,
    decoder: o.Decoder = None,
    schedule: o.Schedule = None,
    iterations: o.Iterations = None,
    frames: o.Frames = None,
    min_errors: o.MinErrors = None,
    max_frames: o.MaxFrames = None,
    relative_width: o.RelativeWidth = None,
    max_seconds: o.MaxSeconds = None,
    stop_below: o.StopBelow = None,
    out: o.Out = None,
    label: o.Label = None,
    seed: o.Seed = None,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    figures: o.Figures = None,
) -> None:
    """Measure goodput and BLER of a coded network, or run any experiment file."""
    _carry_out("run", dict(context.params))


@app.command()
def bounds(
    context: typer.Context,
    experiment: o.Experiment = None,
    array: o.Array = None,
    scheme: o.Scheme = None,
    alpha: o.Alpha = None,
    snr_db: o.Snr = None,
    layers: o.Layers = None,
    out: o.Out = None,
    label: o.Label = None,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    figures: o.Figures = None,
) -> None:
    """Compute the schemes' analytic rates and the capacity."""
    _carry_out("bounds", dict(context.params))


@app.command()
def bler(
    context: typer.Context,
    experiment: o.Experiment = None,
    ebn0_db: o.Ebn0 = None,
    snr_db: o.Snr = None,
    k: o.K = None,
    n: o.N = None,
    code: o.Code = None,
    modulation: o.Modulation = None,
    backend: o.Backend = None,
    decoder: o.Decoder = None,
    schedule: o.Schedule = None,
    iterations: o.Iterations = None,
    frames: o.Frames = None,
    min_errors: o.MinErrors = None,
    max_frames: o.MaxFrames = None,
    relative_width: o.RelativeWidth = None,
    max_seconds: o.MaxSeconds = None,
    stop_below: o.StopBelow = None,
    out: o.Out = None,
    label: o.Label = None,
    seed: o.Seed = None,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    figures: o.Figures = None,
    limits: o.Limits = None,
) -> None:
    """Measure the BLER curve of one code in Gaussian noise."""
    _carry_out("bler", dict(context.params))


@app.command()
def plot(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The --out folder of an earlier command.")],
    run: Annotated[int | None, typer.Option(help="Which of the folder's runs, from 1. Default: the latest.")] = None,
    limits: o.Limits = None,
) -> None:
    """Write a folder's tables and figures again from its stored results."""
    from linksim.cli.printing import print_files
    from linksim.study import api

    print_files(api.plot(folder, run=run, limits=limits))


@app.command()
def trace(
    context: typer.Context,
    experiment: o.Experiment = None,
    frame: Annotated[int, typer.Option(help="Which frame of the run, from 0.")] = 0,
    array: o.Array = None,
    scheme: o.Scheme = None,
    alpha: o.Alpha = None,
    snr_db: o.Snr = None,
    layers: o.Layers = None,
    cells: o.Cells = None,
    symbols: o.Symbols = None,
    design_alpha: o.DesignAlpha = None,
    design_snr_db: o.DesignSnr = None,
    fronthaul_bits: o.FronthaulBits = None,
    cut_backhaul: o.CutBackhaul = None,
    receiver: o.Receiver = None,
    detector: o.Detector = None,
    decoder: o.Decoder = None,
    schedule: o.Schedule = None,
    iterations: o.Iterations = None,
    out: o.Out = None,
    seed: o.Seed = None,
) -> None:
    """Follow one frame of one point: SINR, iterations, CRC and messages of every cell and layer."""
    from linksim.cli.printing import print_files, print_table
    from linksim.study import api

    folder = Path(out or "results/trace")
    given: dict[str, Any] = {**context.params, "out": folder}
    print_table(api.trace(**given))
    print_files([path for path in (folder / "trace.csv", folder / "trace.png") if path.exists()])


@app.command()
def schemes() -> None:
    """List the built-in schemes."""
    from linksim.schemes.catalogue import SUMMARIES

    for name, summary in SUMMARIES.items():
        print(f"{name:{max(map(len, SUMMARIES))}}  {summary}")


@app.command()
def new(file: Annotated[Path, typer.Argument(help="The file to write.")] = Path("experiment.toml")) -> None:
    """Write a commented experiment file to start from."""
    from linksim.base.files import shipped

    file = file if file.suffix else Path(f"{file}.toml")
    try:
        with file.open("x", encoding="utf-8") as target:
            target.write((shipped("experiments") / "template.toml").read_text(encoding="utf-8"))
    except FileExistsError:
        raise InputError(f"{file} exists and was left as it is; give another name") from None
    except OSError as error:
        raise LinksimError(f"cannot write {file} ({error.strerror}); give another path") from error
    print(f"Wrote {file}. Edit it, then: linksim run {file}")


@app.command()
def thresholds(
    out: Annotated[Path, typer.Option(help="The table to write; link design reads codes/nr-thresholds.csv.")] = Path(
        "nr-thresholds.csv"
    ),
) -> None:
    """Measure the NR codes' thresholds again. It takes some minutes."""
    from linksim.study.threshold_table import write_threshold_table

    write_threshold_table(out)
    print(f"Wrote {out}")
