"""The commands."""

import functools
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from linksim.base.errors import InputError, LinksimError, writing_to
from linksim.base.version import __version__
from linksim.cli.parameters import Experiment, taking
from linksim.options.declared import COMMANDS

app = typer.Typer(
    help="Simulates LDPC links, NR slots and cooperative cellular uplinks. Start with: linksim run quickstart",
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


def _carry_out(command: str, experiment: str | None, options: dict[str, Any]) -> None:
    import dataclasses

    from linksim.files.text import file_name
    from linksim.options.study import resolve

    study = resolve(command, experiment, options)
    if study.settings.out is None:
        name = Path(experiment).stem if experiment else study.settings.label or command
        study = dataclasses.replace(study, settings=study.settings.replace(out=Path("results", file_name(name))))

    from linksim.cli.printing import print_files, print_table
    from linksim.study.execution import execute, stop_rule

    # A terminal need not wait for the figures. A pipe does, since it may close and end the process.
    show = functools.partial(print_table, command=study.command, rule=stop_rule(study))
    is_terminal = sys.stdout.isatty()
    table, files = execute(study, show if is_terminal else None)
    if not is_terminal:
        show(table)
    print_files(files)


@app.command()
@taking(COMMANDS["run"])
def run(experiment: Experiment = None, **options: Any) -> None:
    """Measure goodput and BLER of a coded network, or run any experiment file."""
    _carry_out("run", experiment, options)


@app.command()
@taking(COMMANDS["bounds"])
def bounds(experiment: Experiment = None, **options: Any) -> None:
    """Compute the schemes' analytic rates and the capacity."""
    _carry_out("bounds", experiment, options)


@app.command()
@taking(COMMANDS["search"])
def search(experiment: Experiment = None, **options: Any) -> None:
    """Find the best local plan under limits on backhaul load, phases and observed distance."""
    _carry_out("search", experiment, options)


@app.command()
@taking(COMMANDS["bler"])
def bler(experiment: Experiment = None, **options: Any) -> None:
    """Measure the BLER curve of one code, in Gaussian noise or fading."""
    _carry_out("bler", experiment, options)


@app.command()
@taking(["limits", "figure_size"])
def plot(
    sources: Annotated[
        list[Path], typer.Argument(metavar="DIR...", help="--out folders of earlier commands, and CSV files of points.")
    ],
    run: Annotated[int | None, typer.Option(help="Which of a folder's runs, from 1. Default: the latest.")] = None,
    x: Annotated[str | None, typer.Option("--x", metavar="COLUMN", help="What is along the axis.")] = None,
    out: Annotated[Path | None, typer.Option(help="Where several are drawn. Default: results/overlay.")] = None,
    xy: Annotated[
        str | None,
        typer.Option(metavar="X,Y", help="What the columns X and Y of a digitised curve hold, as ebn0_db,bler."),
    ] = None,
    **options: Any,
) -> None:
    """Write a folder's tables and figures again, or draw several folders and published points together."""
    from linksim.cli.printing import print_files
    from linksim.study import api

    print_files(api.plot(sources, run=run, x=x, out=out, xy=xy, **options))


@app.command()
def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The --out folder of an earlier command.")],
    run: Annotated[int | None, typer.Option(help="Which of the folder's runs, from 1. Default: the latest.")] = None,
) -> None:
    """Write one self-contained report.html of a folder, and its main table for LaTeX and Markdown."""
    from linksim.study import api

    print("Wrote", *api.write_report(folder, run=run), sep="\n  ")


@app.command()
@taking(["figures"])
def merge(
    folders: Annotated[list[Path], typer.Argument(metavar="DIR...", help="The --out folders of the runs.")],
    out: Annotated[Path, typer.Option(help="The folder for the pooled results.")] = Path("results/merged"),
    **options: Any,
) -> None:
    """Pool the counts of runs that differ only in their seeds."""
    from linksim.cli.printing import print_files, print_table
    from linksim.study import api

    table = api.merge(*folders, out=out, figures=options["figures"] is not False)
    print_table(table, "run" if "goodput" in table else "bler")
    print_files(sorted(out.expanduser().iterdir()))


@app.command()
@taking(COMMANDS["trace"])
def trace(
    experiment: Experiment = None,
    frame: Annotated[int, typer.Option(help="Which frame of the run, from 0.")] = 0,
    **options: Any,
) -> None:
    """Follow one frame of one point: SINR, iterations, CRC and messages of every cell and layer."""
    from linksim.cli.printing import print_files, print_table
    from linksim.study import api

    folder = options["out"] = Path(options["out"] or "results/trace")
    print_table(api.trace(experiment, frame=frame, **options), "trace")
    print_files([path for path in (folder / "trace.csv", folder / "trace.png") if path.exists()])


@app.command()
@taking(COMMANDS["frames"])
def frames(experiment: Experiment = None, **options: Any) -> None:
    """Write labelled frames of a network or a link, as one .npz file each, to train and test receivers."""
    from linksim.study import training

    folder = options["out"] = Path(options["out"] or "results/frames").expanduser()
    try:
        count = sum(1 for _ in training.frames(experiment, **options))
    except KeyboardInterrupt:
        raise LinksimError(f"interrupted; the frames so far are whole, in {folder}") from None
    size = sum(path.stat().st_size for path in folder.glob("frame-*.npz"))
    print(f"Wrote {count} frame{'s' * (count > 1)}, {size / 1e6:.1f} MB, from {folder / 'frame-000000.npz'} on")


@app.command()
@taking(COMMANDS["replay"])
def replay(
    source: Annotated[
        Path, typer.Argument(metavar="DIR", help="A folder of bler --keep-failures, or one of its files.")
    ],
    **options: Any,
) -> None:
    """Decode kept failures again, with other settings, and tabulate their (a, b) trapping sets."""
    from linksim.cli.printing import print_files, print_replay
    from linksim.study import replay

    folder = options["out"] = Path(options["out"] or (source.parent if source.is_file() else source)).expanduser()
    print_replay(replay.replay(source, **options))
    print_files([folder / "replay.csv", folder / "trapping-sets.csv"])


@app.command()
def schemes() -> None:
    """List the built-in schemes."""
    from linksim.schemes.catalogue import SUMMARIES

    for name, summary in SUMMARIES.items():
        print(f"{name:{max(map(len, SUMMARIES))}}  {summary}")


@app.command()
def new(file: Annotated[Path, typer.Argument(help="The file to write.")] = Path("experiment.toml")) -> None:
    """Write a commented experiment file to start from."""
    from linksim.options.manual import template

    file = file if file.suffix else Path(f"{file}.toml")
    if file.exists():
        raise InputError(f"{file} exists and was left as it is; give another name")
    with writing_to(file, "give another path"), file.open("x", encoding="utf-8") as target:
        target.write(template())
    print(f"Wrote {file}. Edit it, then: linksim run {file}")


@app.command()
def thresholds(
    out: Annotated[
        Path | None,
        typer.Option(help="The table to write; CODE-thresholds.csv if not given, as it is named in codes/."),
    ] = None,
    code: Annotated[str, typer.Option(help="The family: nr, nr-shaped or long.")] = "nr",
) -> None:
    """Measure a code family's thresholds again. It takes some minutes."""
    from linksim.options.files import FAMILY
    from linksim.options.values import parsed
    from linksim.study.threshold_table import write_threshold_table

    family = parsed("code", FAMILY, code)
    write_threshold_table(out := out or Path(f"{family}-thresholds.csv"), family)
    print(f"Wrote {out}")


@app.command()
def sys_tables(
    mcs_table: Annotated[str, typer.Option(metavar="N", help="The MCS table of TS 38.214: 1, 2 or 3.")] = "1",
    out: Annotated[Path, typer.Option(help="The folder for the two files.")] = Path("results/sys-tables"),
) -> None:
    """Measure the BLER tables and EESM factors that Sionna SYS reads. It takes some minutes."""
    from linksim.options.declared import OPTIONS
    from linksim.options.values import parsed
    from linksim.study.system_tables import write_system_tables

    print(
        "Wrote",
        *write_system_tables(out.expanduser(), parsed("mcs_table", OPTIONS["mcs_table"].type, mcs_table)),
        sep="\n  ",
    )
