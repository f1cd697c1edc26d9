"""The options' help. Values stay text here; `study.settings` parses them, as it does for files and for Python."""

from collections.abc import Callable
from typing import Annotated, Any

import typer


def _completing(*names: str) -> Callable[[str], list[str]]:
    def complete(incomplete: str) -> list[str]:
        return [name for name in names if name.startswith(incomplete)]

    return complete


def _complete_scheme(incomplete: str) -> list[str]:
    from linksim.schemes.catalogue import SUMMARIES

    return _completing("all", *SUMMARIES)(incomplete)


def _complete_experiment(incomplete: str) -> list[str]:
    from glob import escape, glob

    from linksim.base.files import shipped

    names = [path.stem for path in shipped("experiments").glob("*.toml")]
    return _completing(*sorted(names), *glob(escape(incomplete) + "*.toml"))(incomplete)


def _option(panel: str, metavar: str, text: str, *choices: str, complete: Any = None) -> Any:
    complete = complete or (_completing(*choices) if choices else None)
    return typer.Option(metavar=metavar, help=text, rich_help_panel=panel, show_default=False, autocompletion=complete)


def _flag(panel: str, names: str, text: str) -> Any:
    return typer.Option(names, help=text, rich_help_panel=panel, show_default=False)


Text = str | None
_POINTS, _NET, _CODE, _STOP, _WORK = "Points", "Network", "Code and decoder", "Stop rules", "Output and workers"

Experiment = Annotated[
    Text,
    typer.Argument(
        help="A TOML file, or a shipped one such as quickstart.",
        show_default=False,
        autocompletion=_complete_experiment,
    ),
]
Array = Annotated[Text, _option(_POINTS, "LIST", "line, hex or both. Default: line.", "line", "hex")]
Scheme = Annotated[
    Text,
    _option(_POINTS, "LIST", "Names from `linksim schemes`, all (default), or module:name.", complete=_complete_scheme),
]
Alpha = Annotated[Text, _option(_POINTS, "SWEEP", "Gain to a neighbour: x, a,b,c or start:stop:step. Default: 0.5.")]
Snr = Annotated[Text, _option(_POINTS, "SWEEP", "10 log10 P, against unit noise. Default for a network: 10.")]
Ebn0 = Annotated[Text, _option(_POINTS, "SWEEP", "Eb/N0 in dB: x, a,b,c or start:stop:step.")]
Layers = Annotated[Text, _option(_POINTS, "N", "Layers of multilayer. Default: 4.")]

Channel = Annotated[Text, _option(_NET, "LIST", "Channel files, or shipped ones such as torus-84.")]
Cells = Annotated[Text, _option(_NET, "N", "Cells of the ring or torus. Default: 12 or 21.")]
Symbols = Annotated[Text, _option(_NET, "N", "Real channel uses in a frame. Default: 16896.")]
Modulations = Annotated[Text, _option(_NET, "LIST", "What link design may use. Default: bpsk to 32pam.")]
TargetBler = Annotated[Text, _option(_NET, "X", "The BLER that link design stays under. Default: 0.02.")]
DesignAlpha = Annotated[Text, _option(_NET, "X", "Design for this alpha, not for each point's.")]
DesignSnr = Annotated[Text, _option(_NET, "X", "Design for this SNR, not for each point's.")]
FronthaulBits = Annotated[Text, _option(_NET, "LIST", "Bits for each exchanged sample, or none (default).")]
CutBackhaul = Annotated[
    bool | None, _flag(_NET, "--cut-backhaul", "Keep the design, but let nothing cross between cells.")
]
Receiver = Annotated[
    Text,
    _option(
        _NET, "LIST", "auto (default), sic, iterative or module:name. Several are compared.", "auto", "sic", "iterative"
    ),
]
Detector = Annotated[Text, _option(_NET, "LIST", "mmse (default) or module:name. Several are compared.", "mmse")]

K = Annotated[Text, _option(_CODE, "N", "Information bits of an NR LDPC code, with no CRC.")]
N = Annotated[Text, _option(_CODE, "N", "Its coded bits.")]
Code = Annotated[Text, _option(_CODE, "FILE", "A TOML profile; for bler also an alist file or a base matrix.")]
Modulation = Annotated[
    Text,
    _option(
        _CODE,
        "NAME",
        "bpsk (default), 4pam to 32pam, qpsk, 16qam to 1024qam.",
        "bpsk",
        "4pam",
        "8pam",
        "qpsk",
        "16qam",
        "64qam",
        "256qam",
    ),
]
Backend = Annotated[Text, _option(_CODE, "NAME", "numba (default) or sionna.", "numba", "sionna")]
Decoder = Annotated[
    Text,
    _option(_CODE, "NAME", "fast (default), sum-product, min-sum or module:name.", "fast", "sum-product", "min-sum"),
]
Schedule = Annotated[
    Text, _option(_CODE, "NAME", "layered (default) or flooding (default on sionna).", "layered", "flooding")
]
Iterations = Annotated[Text, _option(_CODE, "N", "At most. Default: 50 layered, 100 flooding.")]

Frames = Annotated[Text, _option(_STOP, "N", "Exactly this many frames a point. Default for run: 100.")]
MinErrors = Annotated[Text, _option(_STOP, "N", "Stop a point at this many block errors. Default for bler: 100.")]
MaxFrames = Annotated[Text, _option(_STOP, "N", "Stop a point at this many frames. Default for bler: 100000.")]
RelativeWidth = Annotated[Text, _option(_STOP, "X", "Stop a point when its interval is at most X times its BLER wide.")]
MaxSeconds = Annotated[Text, _option(_STOP, "X", "Stop the whole run after this wall time.")]
StopBelow = Annotated[Text, _option(_STOP, "BLER", "Skip the higher SNRs of a curve once it is under this.")]

Out = Annotated[Text, _option(_WORK, "DIR", "The results folder. Running again resumes. Default: results/NAME.")]
Label = Annotated[Text, _option(_WORK, "TEXT", "A title for the figures, and a column.")]
Seed = Annotated[Text, _option(_WORK, "N", "Default: 0.")]
Workers = Annotated[Text, _option(_WORK, "N", "Local processes. Default: all cores.")]
Scheduler = Annotated[Text, _option(_WORK, "ADDRESS", "Run on this Dask scheduler's workers instead.")]
Figures = Annotated[bool | None, _flag(_WORK, "--figures/--no-figures", "Whether to draw figures. Default: yes.")]
Limits = Annotated[
    bool | None, _flag(_WORK, "--limits/--no-limits", "Draw the normal approximation and the Shannon limit.")
]
