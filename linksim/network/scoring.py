"""The only place where decoded bits meet the sent ones."""

from collections.abc import Mapping

import numpy as np

from linksim.base.errors import PluginError
from linksim.chain.transport import Decoding
from linksim.families.format import Format
from linksim.network.frame import Frame, Receiver, Stream
from linksim.plugins import calls
from linksim.plugins.loading import name_of
from linksim.schemes.timetable import Timetable


def lost_blocks(
    payloads: Mapping[Stream, np.ndarray], decoded: Mapping[Stream, Decoding]
) -> tuple[dict[Stream, np.ndarray], int]:
    """Return which blocks of each stream did not arrive intact, and how many of those passed their CRC."""
    lost, undetected = {}, 0
    for stream, payload in payloads.items():
        decoding = decoded.get(stream)
        if decoding is None:
            lost[stream] = np.ones(len(payload), bool)
        elif (differs := decoding.payload != payload).any() or not decoding.ok.all():
            wrong, accepted = differs.any(axis=1), decoding.ok
            lost[stream] = wrong | ~accepted
            undetected += int((wrong & accepted).sum())
    return lost, undetected


def cost_of(timetable: Timetable, kind: int, format: Format, blocks: int) -> dict[str, int]:
    """Return what these lost blocks add to each count."""
    layer = f"{timetable.kind_phases[kind] + 1}/{timetable.kinds[kind].layer}"
    return {"errors": blocks, f"errors/{layer}": blocks, "lost_bits": blocks * format.payload_bits}


def receive_with(receiver: Receiver, frame: Frame) -> Mapping[Stream, Decoding]:
    """Runs a plug-in receiver, and checks the form of its answer."""
    streams = set(frame.streams)
    with calls.blaming("receiver", receiver):
        decoded = receiver(frame)
    if not isinstance(decoded, Mapping) or not all(
        s in streams and isinstance(d, Decoding) for s, d in decoded.items()
    ):
        raise PluginError(
            f"receiver {name_of(receiver)!r} returned {type(decoded).__name__} of the wrong form; "
            "return a dict from the streams of frame.streams to what their transport.decode gave"
        )
    for stream, decoding in decoded.items():
        format = stream.transport.format
        calls.checked("receiver", receiver, decoding.payload, (format.blocks, format.payload_bits))
        calls.checked("receiver", receiver, decoding.ok.astype(float), (format.blocks,))
    return decoded
