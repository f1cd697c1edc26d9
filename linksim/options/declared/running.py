"""The options that change no count: when a point stops, what is searched for, the output, and the workers."""

from typing import Annotated, TypedDict

from linksim.base import limits
from linksim.options.declared.common import OneOrMore, PathOption
from linksim.options.option import Option
from linksim.options.values import FLAG, PATH, TEXT, name, number, several, whole

_COUNT = whole(1, limits.FRAMES)
_SET_BY_A_SEARCH = ("snr_db", "ebn0_db", "esn0_db", "frames", "min_errors", "relative_width", "stop_below")


# fmt: off
class Stopping(TypedDict, total=False):
    """Stop rules"""

    frames: Annotated[int | None, Option(
        _COUNT, "Simulate exactly this many frames at each point; run takes 100 if no stop option is given.",
        excludes=("min_errors", "max_frames", "relative_width"))]
    min_errors: Annotated[int | None, Option(_COUNT, "Stop a point at this many independent block errors (bler: 100).")]
    max_frames: Annotated[int | None, Option(_COUNT, "Stop a point after at most this many frames.")]
    relative_width: Annotated[float | None, Option(
        number(1e-4, 10), "Stop a point when the width of its 95% interval is at most X times its BLER.")]
    max_seconds: Annotated[float | None, Option(number(1e-3, 1e9), "Stop the whole run after this wall time.")]
    stop_below: Annotated[float | None, Option(
        number(1e-15, 1), "Skip the higher SNRs of a curve once it is under this BLER.")]


class Search(TypedDict, total=False):
    """Required SNR"""

    at_bler: Annotated[OneOrMore[float] | None, Option(
        several(number(1e-9, 0.9)), "Find the SNR at which each curve crosses this BLER.",
        excludes=_SET_BY_A_SEARCH, label="BLER {}")]
    tolerance_db: Annotated[float, Option(
        number(0.01, 3), "The largest half-width of the 95% interval of a required SNR.", 0.05)]


class SlotSearch(TypedDict, total=False):
    """Required SNR"""

    at_throughput: Annotated[OneOrMore[float] | None, Option(
        several(number(0.1, 0.9999)), "Find the SNR at which NR slots reach this share of their peak throughput.",
        excludes=(*_SET_BY_A_SEARCH, "at_bler"), label="throughput share {}")]


class Output(TypedDict, total=False):
    """Output"""

    out: Annotated[PathOption | None, Option(
        PATH, "The folder for the results; results/NAME for a command. Running again resumes there.")]
    label: Annotated[str, Option(TEXT, "A title for the figures, which is also a column.", "", label="{}")]
    figures: Annotated[bool, Option(FLAG, "Draw figures.", True)]
    figure_size: Annotated[str, Option(
        name("figure size", ["screen", "column", "page"]),
        "The size of the figures, where column and page are a journal's widths.", "screen")]


class LinkOutput(TypedDict, total=False):
    """Output"""

    limits: Annotated[bool, Option(FLAG, "Draw the normal approximation and the Shannon limit.", False)]


class Workers(TypedDict, total=False):
    """Workers"""

    workers: Annotated[int | None, Option(
        whole(1, limits.WORKERS), "The number of local worker processes; one for each core if not given.")]
    scheduler: Annotated[str | None, Option(
        TEXT, "Run on the workers of the Dask scheduler at this address.", excludes=("workers",))]
    progress: Annotated[bool, Option(FLAG, "Show a progress bar.", True)]
    dry_run: Annotated[bool, Option(
        FLAG, "Only list the points, with an estimate of their time and memory, and write nothing.", False)]
