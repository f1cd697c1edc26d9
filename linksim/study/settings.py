"""Every option, with its type, range and default. Options, keyword arguments and files all pass through here."""

import os
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypedDict

from pydantic import BaseModel, ConfigDict, PlainValidator, ValidationError

from linksim.base import limits
from linksim.base.errors import InputError, unknown_name
from linksim.channel.array import DEFAULT_CELLS
from linksim.decoders.check_rules import RULES
from linksim.modulation.names import MODULATIONS, PAM_NAMES
from linksim.options import values
from linksim.options.values import name, name_or_plugin, number, optional, several, sweep, whole
from linksim.schemes.catalogue import SUMMARIES
from linksim.schemes.plan import Plan

if TYPE_CHECKING:
    from collections.abc import Callable

    from linksim.chain.modem import Decoder
    from linksim.network.frame import Detector, Receiver

    SchemeOption = str | Plan | Callable[[str], Plan]

Sweep = float | str | Iterable[float]
PathOption = str | os.PathLike[str]


class CommonOptions(TypedDict, total=False):
    out: PathOption | None
    label: str
    workers: int | None
    scheduler: str | None
    figures: bool
    progress: bool
    snr_db: Sweep


class BoundsOptions(CommonOptions, total=False):
    array: str | Sequence[str]
    scheme: "SchemeOption | Sequence[SchemeOption]"
    alpha: Sweep
    layers: int


class SimulationOptions(CommonOptions, total=False):
    frames: int | None
    min_errors: int | None
    max_frames: int | None
    relative_width: float | None
    max_seconds: float | None
    stop_below: float | None
    seed: int
    backend: str
    decoder: "str | Decoder | None"
    schedule: str | None
    iterations: int | None
    code: PathOption | None


class RunOptions(BoundsOptions, SimulationOptions, total=False):
    channel: PathOption | Sequence[PathOption] | None
    cells: int | None
    symbols: int
    modulations: str | Sequence[str]
    target_bler: float
    design_alpha: float | None
    design_snr_db: float | None
    fronthaul_bits: int | Sequence[int | None] | None
    cut_backhaul: bool
    receiver: "str | Receiver | Sequence[str | Receiver]"
    detector: "str | Detector | Sequence[str | Detector]"


class BlerOptions(SimulationOptions, total=False):
    k: int | None
    n: int | None
    modulation: str
    ebn0_db: Sweep
    limits: bool


KEYS = {
    "bounds": BoundsOptions.__optional_keys__,
    "run": RunOptions.__optional_keys__,
    "bler": BlerOptions.__optional_keys__,
}
STOP_KEYS = ("min_errors", "max_frames", "relative_width")


def _path(value: Any) -> Path:
    if not isinstance(value, str | os.PathLike) or not os.fspath(value).strip() or "\0" in os.fspath(value):
        raise ValueError(f"{value!r:.40} is not a path; give a file or folder name")
    return Path(os.path.expanduser(value))


def _paths(value: Any) -> tuple[Path, ...]:
    return (_path(value),) if isinstance(value, os.PathLike) else several(_path)(value)


_Is = PlainValidator
_count = whole(1, limits.FRAMES)
_scheme = name_or_plugin("scheme", ["all", *SUMMARIES], lambda x: isinstance(x, Plan) or callable(x))


class Settings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    out: Annotated[Path | None, _Is(_path)] = None
    label: Annotated[str, _Is(values.text)] = ""
    workers: Annotated[int | None, _Is(whole(1, limits.WORKERS))] = None
    scheduler: Annotated[str | None, _Is(values.text)] = None
    figures: bool = True
    progress: bool = True
    snr_db: Annotated[tuple[float, ...] | None, _Is(sweep(-100, limits.LINK_SNR_DB))] = None

    array: Annotated[tuple[str, ...], _Is(several(name("array", DEFAULT_CELLS)))] = ("line",)
    scheme: Annotated[tuple[Any, ...], _Is(several(_scheme))] = ("all",)
    alpha: Annotated[tuple[float, ...], _Is(sweep(0, limits.ALPHA))] = (0.5,)
    layers: Annotated[int, _Is(whole(1, limits.LAYERS))] = 4

    frames: Annotated[int | None, _Is(_count)] = None
    min_errors: Annotated[int | None, _Is(_count)] = None
    max_frames: Annotated[int | None, _Is(_count)] = None
    relative_width: Annotated[float | None, _Is(number(1e-4, 10))] = None
    max_seconds: Annotated[float | None, _Is(number(1e-3, 1e9))] = None
    stop_below: Annotated[float | None, _Is(number(1e-15, 1))] = None
    seed: Annotated[int, _Is(whole(0, 2**64 - 1))] = 0
    backend: Annotated[str, _Is(name("backend", ["numba", "sionna"]))] = "numba"
    decoder: Annotated[Any, _Is(name_or_plugin("decoder", RULES))] = None
    schedule: Annotated[str | None, _Is(name("schedule", ["layered", "flooding"]))] = None
    iterations: Annotated[int | None, _Is(whole(1, limits.ITERATIONS))] = None
    code: Annotated[Path | None, _Is(_path)] = None

    channel: Annotated[tuple[Path, ...], _Is(_paths)] = ()
    cells: Annotated[int | None, _Is(whole(1, limits.CELLS))] = None
    symbols: Annotated[int, _Is(whole(limits.MIN_SYMBOLS, limits.SYMBOLS))] = 16896
    modulations: Annotated[tuple[str, ...], _Is(several(name("modulation", PAM_NAMES.values())))] = tuple(
        PAM_NAMES.values()
    )
    target_bler: Annotated[float, _Is(number(1e-4, 0.5))] = 0.02
    design_alpha: Annotated[float | None, _Is(number(0, limits.ALPHA))] = None
    design_snr_db: Annotated[float | None, _Is(number(-100, limits.NETWORK_SNR_DB))] = None
    fronthaul_bits: Annotated[tuple[int | None, ...], _Is(several(optional(whole(1, 16))))] = (None,)
    cut_backhaul: bool = False
    receiver: Annotated[tuple[Any, ...], _Is(several(name_or_plugin("receiver", ["auto", "sic", "iterative"])))] = (
        "auto",
    )
    detector: Annotated[tuple[Any, ...], _Is(several(name_or_plugin("detector", ["mmse"])))] = ("mmse",)

    k: Annotated[int | None, _Is(whole(1, 2**31))] = None
    n: Annotated[int | None, _Is(whole(1, 2**31))] = None
    modulation: Annotated[str, _Is(name("modulation", MODULATIONS))] = "bpsk"
    ebn0_db: Annotated[tuple[float, ...] | None, _Is(sweep(-100, limits.LINK_SNR_DB))] = None
    limits: bool = False


def validate(given: Mapping[str, Any], allowed: Collection[str], source: str = "") -> dict[str, Any]:
    """The parsed values. `source` starts every error message. None stands for a value that was not given."""
    for key in given:
        if key not in allowed:
            raise InputError(f"{source}{unknown_name('key' if source else 'option', key, sorted(allowed))}")
    try:
        parsed = Settings.model_validate({key: value for key, value in given.items() if value is not None})
    except ValidationError as errors:
        first = errors.errors()[0]
        cause = first.get("ctx", {}).get("error") or f"{first['input']!r:.40} is not allowed; write true or false"
        raise InputError(f"{source}{first['loc'][0]}: {cause}") from None
    found = {key: getattr(parsed, key) for key in parsed.model_fields_set}
    for one, others in EXCLUSIVE.items():
        if one in found and (clash := next((other for other in others if other in found), None)):
            raise InputError(f"{source}{one} and {clash} contradict each other; give only one")
    return found


EXCLUSIVE = {"frames": STOP_KEYS, "ebn0_db": ("snr_db",), "scheduler": ("workers",)}


def overlay(base: Mapping[str, Any], top: Mapping[str, Any]) -> dict[str, Any]:
    """`top` wins, also over the values of `base` that it contradicts."""
    displaced: set[str] = set()
    for one, others in EXCLUSIVE.items():
        displaced |= set(others) if one in top else {one} if any(other in top for other in others) else set()
    return {**{key: value for key, value in base.items() if key not in displaced}, **top}
