"""Finds the channel in a user's file or arrays, and tells which axis is which."""

import dataclasses
import hashlib
import math
from pathlib import Path
from typing import Any

from linksim.base.errors import InputError
from linksim.base.tensors import as_array
from linksim.files.lazy_arrays import LazyArray, open_arrays

REALISATION, PATH = "realisation", "path"
AXES = REALISATION, "site", "antenna", "user", "stream", "time", "subcarrier", PATH
_OF_SIONNA = "site", "antenna", "user", "stream"
_LAYOUTS = {
    5: (REALISATION, "site", "antenna", "user", "subcarrier"),
    6: (*_OF_SIONNA, "time", "subcarrier"),
    7: (REALISATION, *_OF_SIONNA, "time", "subcarrier"),
}
_WITH_PATHS = {6: (*_OF_SIONNA, PATH, "time"), 7: (REALISATION, *_OF_SIONNA, PATH, "time")}
_READINGS = {
    1: ("realisation", "subcarrier"),
    2: ("realisation,subcarrier", "realisation,antenna", "site,user"),
    3: ("realisation,antenna,subcarrier", "realisation,site,user", "site,antenna,user"),
    4: ("realisation,site,antenna,user", "site,antenna,user,subcarrier", "realisation,site,user,subcarrier"),
}
_GAINS, _DELAYS = ("h", "a", "cfr", "responses"), ("tau", "delays")


@dataclasses.dataclass(frozen=True, eq=False)
class SavedResponses:
    """Frequency responses, or with `delays` in seconds the gains of paths, as the user gave them."""

    gains: LazyArray
    delays: LazyArray | None
    name: str
    path: Path | None = None

    def __repr__(self) -> str:
        return self.name

    @property
    def place(self) -> str:
        return str(self.path or "responses")

    def axes(self, given: tuple[str, ...] | None) -> tuple[str, ...]:
        """Return the name of each axis. MATLAB drops the last axes if they have length 1, so more may be given."""
        shape, place = self.gains.shape, f"{self.place}: its shape is {self.gains.shape}"
        if given is None:
            return self._usual_axes(place)
        if len(given) < len(shape) or any(given.count(x) > 1 for x in given if x != REALISATION):
            raise InputError(f"{place}, and response_axes is {','.join(given)}; name each axis once")
        if (PATH in given) != bool(self.delays) or {PATH, "subcarrier"} <= set(given):
            raise InputError(
                f"{place}; an axis of paths takes the place of subcarrier, and goes with delays called tau"
            )
        return given[: len(shape)]

    def _usual_axes(self, place: str) -> tuple[str, ...]:
        shape, layouts = self.gains.shape, _WITH_PATHS if self.delays else _LAYOUTS
        if len(shape) > 5 and not self.delays and shape[-1] == 1 < shape[-2]:
            raise InputError(
                f"{place}, which may be Sionna's cir without its delays, or a cfr of one subcarrier; save tau beside "
                f"it, or add --response-axes {','.join(_LAYOUTS[min(len(shape), 7)])}"
            )
        if len(shape) not in layouts:
            readings = (not self.delays and _READINGS.get(len(shape))) or tuple(map(",".join, layouts.values()))
            raise InputError(f"{place}, which can be read in several ways; add --response-axes {' or '.join(readings)}")
        return layouts[len(shape)]

    def axes_of_delays(self, axes: tuple[str, ...]) -> tuple[str, ...]:
        """The delays have no time, and may be the same for all antennas of a link."""
        assert self.delays
        sizes = list(zip(axes, self.gains.shape, strict=True))
        for left_out in (("time",), ("time", "antenna", "stream")):
            kept = [pair for pair in sizes if pair[0] not in left_out]
            if tuple(size for _, size in kept) == self.delays.shape:
                return tuple(name for name, _ in kept)
        raise InputError(
            f"{self.place}: the delays have the shape {self.delays.shape}, and the paths {self.gains.shape}; "
            f"give them as [{', '.join(name for name, _ in kept)}]"
        )


def read_responses(given: Any, name: str = "") -> SavedResponses:
    """Take a path, an array, or the pair of gains and delays that Sionna's `cir` returns."""
    if isinstance(given, Path):
        if not given.is_file():
            raise InputError(f"responses: there is no file {str(given)!r}; check the path")
        saved = SavedResponses(*_chosen(open_arrays(given), given), name, given)
    else:
        arrays = [as_array(x, "responses", "iufc") for x in (given if isinstance(given, tuple) else [given])]
        digest = hashlib.sha256(b"".join(x.flat[:: max(x.size // 2**16, 1)].tobytes() for x in arrays)).hexdigest()
        gains, *delays = map(LazyArray.of, arrays)
        saved = SavedResponses(gains, delays[0] if delays else None, name or f"responses {digest[:6]}")
    if not saved.gains.is_complex:
        raise InputError(
            f"{saved.place}: its values are real; give complex ones, as real + 1j * imag, or mean gains as --deployment"
        )
    if not saved.gains.shape or 0 in saved.gains.shape:
        raise InputError(f"{saved.place}: its shape is {saved.gains.shape}, so it holds no channel")
    return saved


def _chosen(arrays: dict[str, LazyArray], path: Path) -> tuple[LazyArray, LazyArray | None]:
    def called(names: tuple[str, ...], among: list[str]) -> list[str]:
        return [name for name in among if name.rpartition(".")[2].lower() in names]

    candidates = [name for name, x in arrays.items() if x.is_complex and math.prod(x.shape) > 1] or list(arrays)
    if len(found := called(_GAINS, candidates) or candidates) != 1:
        listed = ", ".join(found)[:200] or "none"
        raise InputError(f"{path}: it must hold one complex array, and has {listed}; call the channel h, and no other")
    delays = called(_DELAYS, [name for name in arrays if name != found[0]])
    is_cfr = bool(called(("h", "cfr"), found))  # a file may keep the paths' delays beside it
    return arrays[found[0]], arrays[delays[0]] if delays and not is_cfr else None
