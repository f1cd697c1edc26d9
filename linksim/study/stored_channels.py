"""Opens a point's stored channel: a user's responses, or those that Sionna draws."""

import dataclasses
import functools
import io
from typing import Any

import numpy as np

from linksim.base import limits
from linksim.base.errors import InputError
from linksim.channel.response_files import REALISATION, SavedResponses, read_responses
from linksim.channel.response_set import ResponseSet, response_set
from linksim.files import cache
from linksim.montecarlo.work import key_of
from linksim.options.declared import OPTIONS
from linksim.options.declared.channel import USUAL_PRBS
from linksim.options.settings import Settings
from linksim.standard import nr_tables
from linksim.standard.grid import SUBCARRIERS_A_PRB, SYMBOLS_A_SLOT
from linksim.topology.matrix import Deployment
from linksim.topology.positions import noise_dbm

_USER_HEIGHT_M, _SCENARIO_DRAWS = 1.5, 100


@dataclasses.dataclass(frozen=True, eq=False)
class SionnaModel:
    model: Any
    name: str


def _grid(point: Settings) -> tuple[int, int]:
    return SUBCARRIERS_A_PRB * (point.prbs or USUAL_PRBS), point.scs_khz


def with_responses(point: Settings, seed: int) -> Settings:
    """Return the point with its `ResponseSet`, and with the settings that follow from that."""
    if not (saved := point.responses):
        return point
    is_slot, (subcarriers, scs_khz) = vars(point).get("mcs") is not None, _grid(point)
    if isinstance(saved, SionnaModel):
        frame = vars(point).get("symbols", OPTIONS["symbols"].usual) // 2 * hasattr(point, "scheme")
        saved = _drawn(saved, point.realisations, max(SYMBOLS_A_SLOT, -(-frame // subcarriers)), scs_khz, seed)
    data, prbs = response_set(saved, point.response_axes, _grid(point)), point.prbs or USUAL_PRBS
    if not data.grid and not is_slot:
        if point.prbs:
            raise InputError(f"prbs has no effect, since {data.name} has subcarriers of its own; leave it out")
        point, prbs = point.replace(scs_khz=None), None
    elif (stored := data.count("subcarrier")) > 1 and not point.prbs:
        prbs = min(max(stored // SUBCARRIERS_A_PRB, 1), limits.PRBS)
    if data.count("stream") > 1 and not is_slot:
        raise InputError(
            f"{data.name}: each user has {data.count('stream')} antennas, and only an NR slot has streams; add --mcs, "
            "or call that axis realisation in --response-axes"
        )
    if data.count("antenna") > limits.ANTENNAS or data.count("site") > limits.SITES:
        raise InputError(
            f"{data.name} has {data.count('site')} sites of {data.count('antenna')} antennas, above the limit of "
            f"{limits.SITES} of {limits.ANTENNAS}; check --response-axes, now {','.join(data.axes)}"
        )
    return _holding(point, data).replace(prbs=prbs, antennas=data.count("antenna"))


def _holding(point: Settings, data: ResponseSet) -> Settings:
    return point.replace(responses=data, realisations=data.count(REALISATION))


@functools.lru_cache(maxsize=8)
def _drawn(given: SionnaModel, count: int | None, symbols: int, scs_khz: int, seed: int) -> SavedResponses:
    from linksim.standard.sionna_channels import from_model

    return read_responses(
        from_model(given.model, count, symbols, scs_khz * 1e3 * SYMBOLS_A_SLOT / 15, seed), given.name
    )


def with_scenario(point: Settings, deployment: Deployment, seed: int, drop: int) -> Settings:
    """Return the point with the responses of its `fading`, umi or uma, at those positions, over the noise at 1 mW."""

    def placed(places: Any, given: Any, usual_m: float) -> tuple[tuple[float, ...], ...]:
        heights = given.values[:, 2] if hasattr(given, "values") and given.values.shape[1] > 2 else usual_m
        return tuple(map(tuple, np.column_stack([places, np.broadcast_to(heights, len(places))]).tolist()))

    where = placed(deployment.sites, point.sites, point.height_m), placed(deployment.users, point.users, _USER_HEIGHT_M)
    what = point.fading, *where, point.antennas, point.carrier_ghz * 1e9, point.realisations or _SCENARIO_DRAWS
    saved = _scenario(*what, int(key_of(seed, drop)[:12], 16), noise_dbm(point.bandwidth_mhz, point.noise_figure_db))
    return _holding(point, response_set(saved, None, _grid(point)))


@functools.lru_cache(maxsize=8)
def _scenario(name: str, sites: Any, users: Any, *rest: Any) -> SavedResponses:
    """TensorFlow takes long, so the draws are kept in the cache."""
    *rest, noise = rest  # type: ignore[assignment]

    def build() -> bytes:
        from linksim.standard.sionna_channels import from_scenario

        np.savez(file := io.BytesIO(), *from_scenario(name, np.array(sites), np.array(users), *rest))
        return file.getvalue()

    key = key_of("scenario", name, sites, users, rest, nr_tables.sionna_version())
    gains, delays = np.load(io.BytesIO(cache.read_or_build(key, build)), allow_pickle=False).values()
    return dataclasses.replace(read_responses((gains * np.float32(10 ** (-noise / 20)), delays)), name="")
