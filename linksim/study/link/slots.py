"""What `linksim bler --mcs` adds to a link's points: their checks and their columns."""

from typing import Any

from linksim.base.errors import InputError
from linksim.families.family import CodeFamily
from linksim.options.settings import Settings
from linksim.plugins.loading import name_of
from linksim.plugins.plugin import unwrapped
from linksim.study.link.slot_simulation import slot_of, span_of
from linksim.study.parts import check_complex, fading_of


def checked(point: Settings, family: CodeFamily) -> Settings:
    """Refuse a slot that cannot be simulated, and give the others the size and the modulation of their code blocks."""
    if point.code or not family.is_standard:
        raise InputError("an MCS fixes the code, which is NR's; give either --code, or --mcs")
    if point.streams > point.antennas:
        raise InputError(f"streams={point.streams} need as many antennas, not {point.antennas}; raise --antennas")
    if point.csi == "estimated" and not point.dmrs_symbols:
        raise InputError("csi=estimated needs DMRS; raise --dmrs-symbols")
    if fading := fading_of(point):
        fading.model.check_slot(fading.coherence, point.csi == "estimated", span_of(point))
    for detector in point.detector:
        check_complex("detector", name_of(detector), unwrapped(detector))
    slot = slot_of(point)
    return point.replace(k=slot.format.k, n=slot.format.n, modulation=slot.modulation)


def columns(point: Settings) -> dict[str, Any]:
    format = (slot := slot_of(point)).format
    return {
        "code_rate": round(format.k * format.blocks / (format.elements * format.streams * format.bits_per_symbol), 12),
        "base_graph": format.base_graph,
        "lifting": next(format.groups(0))[0].graph.lifting,
        "tbs": format.size,
        "code_blocks": format.blocks,
        "spectral_efficiency": format.size / (slot.ofdm_symbols * slot.grid.subcarriers),
    }
