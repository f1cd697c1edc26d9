"""Frames with all that was sent in them, for training and testing receivers."""

import dataclasses
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from linksim.base import limits
from linksim.base.errors import InputError
from linksim.detection.observation import Observation
from linksim.families.format import Format
from linksim.kernels.complex_lanes import as_complex
from linksim.link.ofdm import symbols_of
from linksim.link.site_receiver import observations
from linksim.link.whole_grid import ResourceGrid, resource_grids
from linksim.modulation import pam
from linksim.modulation.names import constellation_of
from linksim.network.design import Design
from linksim.network.frame import Job, Stream
from linksim.standard.grid import SYMBOLS_A_SLOT
from linksim.study.link.simulation import LinkSimulation
from linksim.study.link.slot_simulation import SlotSimulation
from linksim.study.network.simulation import NOTHING_SENT, NetworkSimulation

_PURPOSE = "labelled"  # no measurement and no validation run draws from the streams of this name


@dataclass(frozen=True, eq=False)
class Layer:
    """What one transmitter sent in one layer: `amplitude` times `symbols`.

    Attributes:
        cell: the transmitter, or in an NR slot the port.
        name: the layer's name in the scheme.
        time_slot: which of the frame's equal parts it fills. Only time sharing has several.
        amplitude: against noise of unit variance in a real dimension.
        payload: int8 [blocks, bits], before the CRC and the code. A user's streams share theirs.
        bits: int8 [real symbols, bits per symbol], as they were mapped: all in-phase parts, then any quadrature parts.
        symbols: [symbols], real or complex, with unit energy in each part. The few that no block fills are 0.
    """

    cell: int
    name: str
    time_slot: int
    amplitude: float
    payload: np.ndarray
    bits: np.ndarray
    symbols: np.ndarray

    def __post_init__(self) -> None:
        """Signed, so that 1 - 2 * bits does not wrap around."""
        vars(self).update(payload=self.payload.astype(np.int8), bits=self.bits.astype(np.int8))


@dataclass(frozen=True, eq=False)
class Detection:
    """One call that a detector plug-in would get.

    Attributes:
        observation: the `Observation`. What the receiver had decoded by then is subtracted, right or wrong.
        bits: the true ones, in the shape of the LLRs that a detector returns.
        layer: the wanted layer's place in the frame's `layers`.
        cell: the receiver.
        phase: of the scheme, from 1.
    """

    observation: Observation
    bits: np.ndarray
    layer: int
    cell: int = 0
    phase: int = 1


@dataclass(frozen=True, eq=False)
class LabelledFrame:
    """What `frames` yields. An antenna's samples are the sum of gains * amplitude * symbols over the layers, in noise.

    Attributes:
        settings: the point, as its columns in a table of results.
        index: the frame's number at that point, from 0.
        samples: [antennas, symbols], real or complex, with no pilots and before any quantiser.
        gains: the true ones, [antennas, transmitters], or on a complex channel [antennas, transmitters, symbols].
        layers: a list of `Layer`.
        detections: a list of `Detection`, in the receiver's order.
        grid: of an NR slot, the `ResourceGrid` that a receiver plug-in would get.
        grid_bits: the true ones, in the shape of the LLRs that it returns.
    """

    settings: dict[str, Any]
    index: int
    samples: np.ndarray
    gains: np.ndarray
    layers: list[Layer]
    detections: list[Detection]
    grid: ResourceGrid | None = None
    grid_bits: np.ndarray | None = None

    def __repr__(self) -> str:
        parts = f"samples {self.samples.shape}, {len(self.layers)} layers, {len(self.detections)} detections"
        return f"<labelled frame {self.index}: {parts}>"


_Parts = tuple[Any, ...]  # the fields of a frame, from its samples on


def labelled_frames(simulation: Any, settings: dict[str, Any]) -> Iterator[LabelledFrame]:
    """Yield the frames of one point, without an end."""
    make: Any = {NetworkSimulation: _of_a_network, LinkSimulation: _of_a_link, SlotSimulation: _of_slots}
    for index, parts in enumerate(make[type(simulation)](simulation)):
        yield LabelledFrame(dict(settings), index, *parts)


def _paired(real: np.ndarray) -> np.ndarray:
    return as_complex(np.pad(real, (0, len(real) % 2)).reshape(2, -1))


def _check_size(size: int) -> None:
    if size > limits.LABELLED_FRAME_BYTES:
        raise InputError(
            f"a labelled frame would take over {limits.LABELLED_FRAME_BYTES >> 20} MiB, which is the limit; "
            "use fewer symbols, cells or antennas"
        )


def _of_a_network(simulation: NetworkSimulation) -> Iterator[_Parts]:
    setup, (variant, *others) = simulation.setup, simulation.variants
    if others or not isinstance(variant.receiver, str):
        raise InputError("frames follow one built-in receiver with one detector; give one of each")
    is_complex, links = bool(setup.channel.fading), math.prod(setup.channel.topology.gains.shape)
    _check_size(size := 4 * links * setup.channel.antennas * (setup.symbols if is_complex else 2))
    design: Design = simulation.designed.design()
    if not (network := simulation.network(design)).blocks:
        raise InputError(NOTHING_SENT)

    def make(index: int) -> _Parts:
        payloads, received = network.transmit(simulation.random(index, _PURPOSE))
        layers, detections, sizes = dict[Stream, Layer](), list[Detection](), [size]
        for stream, payload in payloads.items():
            real = stream.transport.transmit(payload)
            sent = payload, pam.bits_of(real, stream.transport.constellation), _paired(real) if is_complex else real
            layers[stream] = Layer(stream.cell, stream.layer, stream.time_slot, stream.amplitude, *sent)
        places = {stream: place for place, stream in enumerate(layers)}

        def note(job: Job, stream: Stream, seen: Observation) -> None:
            detections.append(Detection(seen, layers[stream].bits, places[stream], job.cell, job.phase + 1))
            sizes[0] += seen.samples.nbytes + seen.gains.nbytes + seen.interference.nbytes
            _check_size(sizes[0])

        receiver = variant.built_in()
        receiver.onlooker = note
        receiver(network.frame(received, _PURPOSE, simulation.seed, index))
        return *network.medium.in_full(received), list(layers.values()), detections

    return map(make, itertools.count())


def _of_a_link(simulation: LinkSimulation) -> Iterator[_Parts]:
    """A frame is a block. Without fading, QAM is PAM on twice as many real symbols."""
    if constellation_of(simulation.modulation):
        raise InputError("a labelled frame has the real parts of PAM or square QAM; use such a modulation")
    faded = simulation.faded(modem := simulation.modem())
    shaping = modem.bits_per_symbol, simulation.code.composition if isinstance(simulation.code, Format) else ()
    amplitude = 10 ** (simulation.snr_db / 20)
    for index in itertools.count():
        random = simulation.random(index, _PURPOSE)
        planes = modem.encode(payload := random.bits(1, modem.input_bits))
        bits, symbols = np.ascontiguousarray(planes[0].T), modem.modulate(planes)[0]
        if faded:
            signals, fades = faded.send(symbols[None], amplitude**2, random)
            symbols = _paired(symbols) if faded.dimensions == 2 else symbols.astype(np.complex64)
            used, timing = np.s_[:, : len(symbols)], faded.fading.around(len(symbols))
            samples, known, noise = signals.samples[used], signals.gains_of(0)[used], signals.noise_variance
            gains = timing.repeated(as_complex(fades))[:, None]
        else:
            samples, gains, known, noise = symbols[None] * amplitude, np.ones((1, 1)), np.ones(1), np.ones(1)
            random.add_noise(samples, 1.0)
        points, priors = pam.points(*shaping).copy(), pam.priors(*shaping)
        seen = Observation(samples.copy(), known * amplitude, points, gains[:, :0], (), noise, priors)
        layer = Layer(0, "data", 0, amplitude, payload, bits, symbols)
        yield samples, gains, [layer], [Detection(seen, layer.bits, 0)]


def _of_slots(simulation: SlotSimulation) -> Iterator[_Parts]:
    """A frame is the first transmission of each user's transport block."""
    slot, uplink, front_end, only = simulation.slot, simulation.uplink(True), simulation.front_end(), np.zeros(1, int)
    formats = [slot.format(process.mcs, user + 1) for user, process in enumerate(simulation.processes)]
    sizes, ports = tuple(x.bits_per_symbol for x in formats for _ in range(slot.streams)), len(uplink.ports)
    amplitudes, grid = uplink.amplitudes.data, slot.grid
    for index in itertools.count():
        random = simulation.random(index, _PURPOSE)
        gains = uplink.channel(1, SYMBOLS_A_SLOT, random)(only, only)
        payloads = [random.bits(1, x.size) for x in formats]
        planes = (x.encode(x.segment(payload), 0) for x, payload in zip(formats, payloads, strict=True))
        symbols = np.vstack([symbols_of(x, slot.streams) for x in planes])
        (whole,) = resource_grids(grid, *(reception := uplink.received(symbols, gains, random)), sizes)
        true = as_complex(grid.packed(gains[0]).reshape(len(amplitudes), -1, 2, grid.elements)).swapaxes(0, 1)
        layers, bits = [], np.zeros((ports, *grid.is_data.shape, max(sizes)), np.int8)
        for port, real in enumerate(symbols.reshape(ports, -1)):
            own = payloads[port // slot.streams], pam.bits_of(real, pam.points(sizes[port] // 2)), _paired(real)
            layers.append(Layer(port, "data", 0, amplitudes[port], *own))
            bits[port, grid.is_data, : sizes[port]] = np.stack(np.split(own[1], 2), axis=2).reshape(grid.elements, -1)
        seen = observations(*front_end(reception), 1, [size // 2 for size in sizes])
        detections = [Detection(x, layers[port].bits, port) for port, x in enumerate(seen)]
        true = true[:, :ports] / amplitudes[:ports, None].astype(np.float32)
        yield whole.samples[:, grid.is_data], true, layers, detections, whole, bits


def flattened(value: Any, name: str = "") -> dict[str, Any]:
    """Return every array and number in a frame, under its path, such as `layers/0/bits`. A None is left out."""
    if dataclasses.is_dataclass(value):
        value = vars(value)
    elif isinstance(value, list | tuple):
        value = dict(enumerate(value))
    if not isinstance(value, dict):
        return {} if value is None else {name[1:]: value}
    return {path: x for key, part in value.items() for path, x in flattened(part, f"{name}/{key}").items()}
