"""Draws impulse responses from Sionna's channel models, in its form: gains and delays, with a first axis of draws."""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from linksim.base import limits
from linksim.base.errors import InputError
from linksim.base.tensors import as_array
from linksim.standard.sionna_bridge import framework, phy

_BYTES_A_CALL, _USUAL_BYTES, _USUAL_DRAWS = 2**21, 2**28, 10_000
Paths = tuple[np.ndarray, np.ndarray]


@contextlib.contextmanager
def _seeded(seed: int) -> Iterator[None]:
    """Afterwards Sionna's generator goes on from a seed that follows from its earlier state."""
    later, phy.config.seed = int(phy.config.np_rng.integers(2**62)), seed
    try:
        yield
    finally:
        phy.config.seed = later


def _as_paths(result: Any) -> Paths:
    return as_array(result[0], "a", "c").astype(np.complex64), as_array(result[1], "tau").astype(np.float32)


def _gathered(draw: Any, count: int | None, name: str) -> Paths:
    """`draw` takes a batch size, which a model with a topology ignores."""
    parts = [_as_paths(draw(1))]
    size = parts[0][0][0].nbytes
    count = count or max(min(_USUAL_DRAWS, _USUAL_BYTES // size), 1)
    if count * size > limits.PACKED_RESPONSE_BYTES:
        raise InputError(
            f"{count} realisations of {name} take {count * size / 2**30:.3g} GiB, above the limit of "
            f"{limits.PACKED_RESPONSE_BYTES >> 30}; use fewer --realisations"
        )
    while (left := count - sum(len(gains) for gains, _ in parts)) > 0:
        parts.append(_as_paths(draw(min(max(_BYTES_A_CALL // size, 1), left))))
    return np.concatenate([x for x, _ in parts])[:count], np.concatenate([x for _, x in parts])[:count]


def from_model(model: Any, count: int | None, symbols: int, symbol_rate: float, seed: int) -> Paths:
    with _seeded(seed):
        return _gathered(lambda size: model(size, symbols, symbol_rate), count, type(model).__name__)


def from_scenario(
    name: str, sites: np.ndarray, users: np.ndarray, antennas: int, carrier_hz: float, count: int, seed: int
) -> Paths:
    """Positions are [places, 3]. Users are outdoors and still, and all draws share the large-scale parameters."""
    models = phy.channel.tr38901
    site_array, user_array = (
        models.AntennaArray(1, columns, "single", "V", "omni", carrier_hz) for columns in (antennas, 1)
    )
    with _seeded(seed):
        model = {"umi": models.UMi, "uma": models.UMa}[name](carrier_hz, "low", user_array, site_array, "uplink")
        where = [x[None].astype(np.float32) for x in (users, sites, 0 * users, 0 * sites, 0 * users)]
        model.set_topology(*where, np.zeros((1, len(users)), bool))

        def draw() -> Any:
            return model(1, 1.0)

        compiled = framework.function(draw) if hasattr(framework, "function") else draw
        return _gathered(lambda _: compiled(), count, name)
