"""The receiver of one site that decodes all its users: detection, decoding, and rounds between the two."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from linksim.chain.transport_block import TransportCodec
from linksim.channel.fading import Timing
from linksim.channel.links import all_linked
from linksim.detection.equaliser import Matched
from linksim.detection.joint import EP, K_BEST, JointDetector
from linksim.detection.observation import Detector, Observation, detected
from linksim.detection.signals import Combiner, Signals
from linksim.kernels.complex_lanes import as_complex, in_whole_vectors
from linksim.link import whole_grid
from linksim.link.front_end import FrontEnd
from linksim.link.harq import Grant, Verdict
from linksim.link.ofdm import Reception
from linksim.link.slot import Slot
from linksim.modulation import pam

_SOUNDED, _GOLDEN = 512, (5**0.5 - 1) / 2  # the elements whose SINRs stand for a slot, and a step that never repeats
LARGEST_LLR = 1e3  # so that a later round can take back what an earlier one has added


@dataclass(frozen=True)
class Method:
    """How a site receives. With `plugin`, the front end only measures the SINRs."""

    slot: Slot
    users: int
    front_end: FrontEnd
    detector: JointDetector | Detector
    rounds: int
    cancels: bool  # whether it goes on for as long as a round decodes a user
    plugin: whole_grid.GridReceiver | None
    codec: TransportCodec
    transmissions: int
    trusts_llrs: bool  # a plug-in's may have any scale


class SiteReceiver:
    """A `SlotReceiver`. A user's LLR planes are [slots, bits per QAM symbol, symbols], its streams taking turns."""

    def __init__(self, method: Method) -> None:
        self._method, self.costs = method, Counter[str]()
        self._codecs: dict[Grant, tuple[TransportCodec, np.ndarray]] = {}

    def __call__(self, reception: Reception, grants: Sequence[Grant], runs: np.ndarray) -> list[Verdict]:
        method, places = self._method, [runs.searchsorted(grant.runs) for grant in grants]
        codecs, sizes = self._codecs_for(grants), {x.process: x.format.bits_per_symbol for x in grants}
        self._bits, self._slots = [sizes[user] for user in range(method.users)], len(runs)
        llr, is_active = self._first_llr(reception), np.ones(len(runs), bool)
        firsts = added = [
            llr[x.process] if len(y) == len(runs) else llr[x.process][y] for x, y in zip(grants, places, strict=True)
        ]
        changes, round, waiting = firsts, 0, np.full(len(runs), method.users)
        while True:
            round, results, earlier, waiting = round + 1, [], waiting, np.zeros(len(runs), int)
            for grant, codec, place, change in zip(grants, codecs, places, changes, strict=True):
                codec.combine(change, grant.version)
                is_last = round >= method.rounds and grant.number == method.transmissions
                may_wait = method.trusts_llrs and method.rounds == 1 and not is_last
                results.append(codec.decode(may_wait, is_active[place]))
                waiting[place] += ~results[-1][1]
            is_active = (waiting > 0) & ((round < method.rounds) | (method.cancels & (waiting < earlier)))
            if not is_active.any():
                break
            llr = self._detected(self._priors(grants, codecs, places))
            latest = [
                np.where(is_active[y, None, None], llr[x.process][y], z)
                for x, y, z in zip(grants, places, added, strict=True)
            ]
            changes, added = [new - old for new, old in zip(latest, added, strict=True)], latest
        self.costs = Counter(decodings=sum(x.decodings for x in codecs), iterations=sum(x.iterations for x in codecs))
        each = zip(results, codecs, firsts, strict=True)
        return [Verdict(ok, payloads, codec.blocks, first, bool(ok[0])) for (payloads, ok), codec, first in each]

    def _codecs_for(self, grants: Sequence[Grant]) -> list[TransportCodec]:
        earlier, self._codecs = self._codecs, {}
        for grant in grants:
            codec, runs = earlier.get(grant) or (self._method.codec.begun(grant.format, len(grant.runs)), grant.runs)
            if len(runs) > len(grant.runs):
                codec.keep(np.isin(runs, grant.runs))
            codec.decodings = codec.iterations = 0
            self._codecs[grant] = codec, grant.runs
        return [codec for codec, _ in self._codecs.values()]

    def _first_llr(self, reception: Reception) -> list[np.ndarray]:
        method, streams, self._reception, self._heard = self._method, self._method.slot.streams, reception, None
        if method.plugin:
            slots = whole_grid.resource_grids(
                method.slot.grid, *reception, tuple(np.repeat(self._bits, streams).tolist())
            )
            return self._by_user(whole_grid.plugged_in(method.plugin, method.slot.grid, slots))
        self._heard = samples, gains = method.front_end(reception)
        if not isinstance(method.detector, JointDetector):
            return self._of_a_plugin(method.detector, samples, gains)
        if method.users == 1 == method.rounds and method.detector.name not in (EP, K_BEST):
            return [lmmse(samples, gains, self._slots, self._bits[0] // 2).reshape(self._slots, self._bits[0], -1)]
        self._matched = Matched.of(samples, gains)
        return self._detected([None] * self._matched.streams)

    def _by_user(self, by_port: Sequence[np.ndarray]) -> list[np.ndarray]:
        """Join the ports' LLRs, each [slots, ..., elements]."""
        streams = self._method.slot.streams
        users = (np.stack(by_port[first : first + streams], axis=-1) for first in range(0, len(by_port), streams))
        return [x.reshape(self._slots, bits, -1) for x, bits in zip(users, self._bits, strict=True)]

    def _detected(self, priors: Sequence[np.ndarray | None]) -> list[np.ndarray]:
        method, detector, uses = self._method, self._method.detector, self._slots * self._method.slot.grid.elements
        assert isinstance(detector, JointDetector)
        tables = [pam.table_of(bits // 2) for bits in self._bits for _ in range(method.slot.streams)]
        found = (x.reshape(2 * len(x), -1)[:, :uses] for x in detector.detect(self._matched, tables, priors))
        llr = self._by_user([x.reshape(len(x), self._slots, -1).swapaxes(0, 1) for x in found])
        return [x.clip(-LARGEST_LLR, LARGEST_LLR) for x in llr] if method.rounds > 1 or method.cancels else llr

    def _priors(
        self, grants: Sequence[Grant], codecs: Sequence[TransportCodec], places: Sequence[np.ndarray]
    ) -> list[np.ndarray | None]:
        """Return what the decoders know of each port's bits. EP has weighed the samples itself, so it gets the rest."""
        method, elements, streams = self._method, self._method.slot.grid.elements, self._method.slot.streams
        known = [np.zeros((streams, bits, self._matched.uses), np.float32) for bits in self._bits]
        for grant, codec, place in zip(grants, codecs, places, strict=True):
            planes = codec.beliefs(grant.version, method.rounds > 1, getattr(method.detector, "name", "") == EP)
            planes = planes.reshape(len(place), -1, elements, streams).transpose(0, 3, 1, 2)
            for slot, own in zip(place, planes, strict=True):
                known[grant.process][:, :, slot * elements : (slot + 1) * elements] = own
        return [port.reshape(len(port) // 2, -1) for user in known for port in user]

    def _of_a_plugin(self, detector: Detector, samples: np.ndarray, gains: np.ndarray) -> list[np.ndarray]:
        bits = np.repeat(self._bits, self._method.slot.streams) // 2
        llr = [detected(detector, seen) for seen in observations(samples, gains, self._slots, bits.tolist())]
        ports = (np.array(llr[port :: len(bits)]) for port in range(len(bits)))
        return self._by_user([x.reshape(self._slots, 2, -1, x.shape[2]).transpose(0, 3, 1, 2) for x in ports])

    def sinrs(self) -> list[list[np.ndarray]]:
        """They are those of LMMSE. The outer loop finds what a better receiver adds."""
        samples, gains = self._heard or self._method.front_end(self._reception)
        some = sounded(samples.shape[2])
        _, noises = Matched.of(samples[:, :, some], gains[:, :, some]).linear()
        return [[x] for x in 1 / noises[:, : len(some)].reshape(self._method.users, -1)]


def sounded(elements: int) -> np.ndarray:
    """Return the elements of a slot at which its SINR is measured. They lie all over the grid."""
    return np.unique((np.arange(_SOUNDED) * _GOLDEN % 1 * elements).astype(int))


def observations(samples: np.ndarray, gains: np.ndarray, slots: int, bits: Sequence[int]) -> Iterator[Observation]:
    """Yield a detector's input for each slot and port, from those of a `FrontEnd`. `bits` are of a real dimension."""
    heard = as_complex(samples).reshape(len(samples), slots, -1)
    known = as_complex(gains).reshape(len(bits), *heard.shape).swapaxes(0, 1)
    for slot, port in np.ndindex(slots, len(bits)):
        points, priors = [pam.points(x).copy() for x in bits], list(map(pam.priors, bits))
        own = known[:, port, slot].copy(), points.pop(port), np.delete(known[:, :, slot], port, axis=1)
        yield Observation(
            heard[:, slot].copy(), *own, tuple(points), np.ones(len(heard)), priors.pop(port), tuple(priors)
        )


def lmmse(samples: np.ndarray, gains: np.ndarray, blocks: int, bits: int) -> np.ndarray:
    """Return the LLR planes of one user's blocks, from a filter for each stream. For few streams that is faster."""
    streams, uses = len(gains) // len(samples), samples.shape[2]
    links = all_linked(streams, len(samples))
    combiner = Combiner(Signals(samples, np.ones(len(samples)), links, in_whole_vectors(gains), Timing(uses, 1, uses)))
    estimates, variances = np.empty((2, blocks, 2, uses // blocks, streams), np.float32)
    for stream, others in enumerate(1 - np.eye(streams)):
        weights, sinr = combiner.mmse(stream, others)
        estimates[..., stream] = combiner.filtered(weights).reshape(2, blocks, -1).swapaxes(0, 1)
        variances[..., stream] = (1 / sinr).reshape(blocks, 1, -1)
    return pam.demap(estimates.reshape(blocks, -1), variances.reshape(blocks, -1), bits)
