"""What `linksim bler --mcs` adds to a link's points: their checks and their columns."""

import warnings
from typing import Any

from linksim.base.errors import InputError
from linksim.channel.dmrs import LONGEST_DELAY
from linksim.channel.tdl import SelectiveFading
from linksim.codes import nr
from linksim.modulation.names import MODULATIONS
from linksim.options.settings import Settings
from linksim.plugins.loading import name_of
from linksim.plugins.plugin import unwrapped
from linksim.workloads.channel import check_complex, fading_of
from linksim.workloads.slot import grid_of, slot_format


def checked(point: Settings, family: str) -> Settings:
    """With the size and the modulation of its code blocks."""
    fading, is_estimated = fading_of(point), point.csi == "estimated"
    if point.code or family != "nr":
        raise InputError("an MCS fixes the code, which is NR's; give either --code, or --mcs")
    if point.streams > point.antennas:
        raise InputError(f"streams={point.streams} need as many antennas, not {point.antennas}; raise --antennas")
    if is_estimated and not point.dmrs_symbols:
        raise InputError("csi=estimated needs DMRS; raise --dmrs-symbols")
    if isinstance(fading, SelectiveFading):
        if point.coherence != 1:
            raise InputError(f"in a slot, {point.fading} sets its own coherence; leave --coherence out")
        if fading.tdl.delays[-1] > LONGEST_DELAY:
            warnings.warn(
                f"at {point.scs_khz} kHz, {point.fading} reaches far beyond the cyclic prefix; the interference "
                "between symbols is not simulated, and the estimator misses the last taps",
                stacklevel=2,
            )
    elif is_estimated and point.fading != "none" and point.coherence != "frame":
        raise InputError(f"DMRS cannot follow independent {point.fading} fades; add --coherence frame, or use a TDL")
    for detector in point.detector:
        check_complex("detector", name_of(detector), unwrapped(detector))
    format = slot_format(point)
    if format.k > nr.MAX_RATE * format.n:
        raise InputError(
            f"this slot has {format.n} coded bits for a code block of {format.k} with its CRC, which is above NR's "
            f"rate limit of {nr.MAX_RATE}; use more --prbs or --ofdm-symbols{', or a lower MCS' * (point.mcs > 0)}"
        )
    modulation = next(name for name, shape in MODULATIONS.items() if shape == (format.bits_per_symbol // 2, 2))
    return point.replace(k=format.k, n=format.n, modulation=modulation)


def columns(point: Settings) -> dict[str, Any]:
    format = slot_format(point)
    return {
        "code_rate": round(format.k * format.blocks / (format.elements * format.streams * format.bits_per_symbol), 12),
        "base_graph": format.base_graph,
        "lifting": next(format.groups(0))[0].graph.lifting,
        "tbs": format.size,
        "code_blocks": format.blocks,
        "spectral_efficiency": format.size / (point.ofdm_symbols * grid_of(point).subcarriers),
    }
