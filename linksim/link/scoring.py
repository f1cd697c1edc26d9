"""The only place where decoded bits meet the sent ones."""

from collections.abc import Mapping

import numpy as np

from linksim.base import plugins
from linksim.coding.transport import Decoding
from linksim.link.frame import Frame, Receiver, Stream


def lost_blocks(
    payloads: Mapping[Stream, np.ndarray], decoded: Mapping[Stream, Decoding]
) -> tuple[dict[Stream, np.ndarray], int]:
    """For each stream, which blocks did not arrive intact; and how many of all those passed their CRC."""
    lost, undetected = {}, 0
    for stream, payload in payloads.items():
        decoding = decoded.get(stream)
        if decoding is None:
            lost[stream] = np.ones(len(payload), bool)
            continue
        wrong, accepted = (decoding.payload != payload).any(axis=1), decoding.ok.astype(bool)
        lost[stream] = wrong | ~accepted
        undetected += int((wrong & accepted).sum())
    return lost, undetected


def receive_with(receiver: Receiver, frame: Frame) -> Mapping[Stream, Decoding]:
    """Runs a plug-in receiver, and checks the form of its answer."""
    streams = set(frame.streams)
    with plugins.blaming("receiver", receiver):
        decoded = receiver(frame)
    if not isinstance(decoded, Mapping) or not all(
        s in streams and isinstance(d, Decoding) for s, d in decoded.items()
    ):
        raise plugins.PluginError(
            f"receiver {plugins.name_of(receiver)!r} returned {type(decoded).__name__} of the wrong form; "
            "return a dict from the streams of frame.streams to what their transport.decode gave"
        )
    for stream, decoding in decoded.items():
        format = stream.transport.format
        plugins.checked("receiver", receiver, decoding.payload, (format.blocks, format.payload_bits))
        plugins.checked("receiver", receiver, np.asarray(decoding.ok, float), (format.blocks,))
    return decoded
