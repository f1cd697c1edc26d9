"""Labelled frames, as an iterator and as files."""

import itertools
import json
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Unpack

import numpy as np

from linksim.base import limits
from linksim.base.errors import InputError, writing_to
from linksim.files.text import locate, replacing
from linksim.options.declared import COMMANDS, IN_THEORY, FramesOptions, is_link
from linksim.options.declared.coding import is_profile
from linksim.options.declared.common import ADAPTIVE, PathOption
from linksim.options.files import read_experiment, with_files_located
from linksim.options.manual import documented
from linksim.options.settings import validate
from linksim.options.study import resolve
from linksim.study.labelled import LabelledFrame, flattened, labelled_frames
from linksim.study.points import prepare
from linksim.study.progress import progress_bar

_USUAL_FRAMES = 100
_OF_A_MEASUREMENT = ("figures", "figure_size", "limits", "workers", "scheduler")  # they change no frame


@documented("frames")
def frames(experiment: PathOption | None = None, **options: Unpack[FramesOptions]) -> Iterator[LabelledFrame]:
    """Yields `frames` labelled frames of each point, by default 100, and makes each when it is asked for.

    It takes the options that set a point of `run`, or of `bler` for a single link. Its random numbers are never those
    of a measurement, with any seed. With `out`, each frame is also written to that folder as it is yielded.

    >>> frame = next(frames(k=100, n=200, modulation="4pam", snr_db=6))
    >>> frame.samples.shape, frame.layers[0].payload.shape, frame.detections[0].bits.shape
    ((1, 100), (1, 100), (100, 2))
    """
    given = validate(options, {*COMMANDS["run"], *COMMANDS["bler"]})
    if rule := next((key for key in given if key not in (*COMMANDS["frames"], *_OF_A_MEASUREMENT)), None):
        raise InputError(f"{rule} ends a measurement, and these frames are not measured; give their number as frames")
    common = {} if experiment is None else read_experiment(locate(experiment, "experiments"))[1]
    has_a_matrix = not all(map(is_profile, with_files_located(given).get("code", ())))
    study = resolve("bler" if is_link(given) or has_a_matrix else "run", experiment, options)
    if study.command in IN_THEORY or study.search:
        raise InputError(f"{experiment} has no frames at given SNRs; use an experiment of run or bler with those")
    if any(any(case.get("link", ())) for case in study.cases):
        raise InputError("a link of your own shows only its bits, so it has no frames; leave link out")
    if any(x == ADAPTIVE or (x is not None and study.command == "run") for case in study.cases for x in case["mcs"]):
        raise InputError("a frame of slots is one site's, at a fixed MCS; give mcs as a number, and no scheme")
    points = [point for point in prepare(study)[0] if point.simulation]
    count = given.get("frames") or common.get("frames") or _USUAL_FRAMES

    def made() -> Iterator[LabelledFrame]:
        for point in points:
            variants = point.entry.variants[0] if point.entry.variants else {}
            yield from itertools.islice(labelled_frames(point.simulation, point.entry.labels | variants), count)

    if not (folder := given.get("out")):
        return made()
    if (total := count * len(points)) > limits.FRAME_FILES:
        raise InputError(f"{total} frames are above the limit of {limits.FRAME_FILES} files; use fewer")
    if next(folder.glob("frame-*.npz"), None):
        raise InputError(f"{folder} has frames already, which were left as they are; use another --out, or remove them")
    return _written(made(), folder, total, study.settings.progress)


def _written(made: Iterator[LabelledFrame], folder: Path, total: int, shown: bool) -> Iterator[LabelledFrame]:
    with progress_bar(shown) as progress:
        for number, frame in enumerate(made):
            arrays = flattened(vars(frame) | {"settings": json.dumps(frame.settings)})
            with writing_to(folder):
                folder.mkdir(parents=True, exist_ok=True)
                if not number:
                    _check_room(folder, total * sum(np.asarray(x).nbytes for x in arrays.values()))
                with replacing(folder / f"frame-{number:06}.npz") as draft, draft.open("wb") as file:
                    np.savez(file, **arrays)
            progress((number + 1) / total, f"{number + 1} of {total} frames")
            yield frame


def _check_room(folder: Path, needed: int) -> None:
    if needed > (free := shutil.disk_usage(folder).free):
        raise InputError(
            f"the frames would take {needed / 1e9:.3g} GB, and {folder} has room for {free / 1e9:.3g}; "
            "use fewer --frames or --symbols"
        )
