"""The receiver that runs any plan: phase by phase, with cancellation of what it decoded and message exchange."""

import dataclasses
import functools
import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from linksim.chain.transport import Decoding
from linksim.detection.observation import Detector, Observation, detected
from linksim.kernels.mixing import Signal
from linksim.network.frame import Canceller, Filter, Frame, Job, Stream
from linksim.network.latency import Clock

# These trade time against goodput. To set one again, change it and run `experiments/fit_design.py grid`; after a change
# of the first, run `linksim thresholds` before that.
SOFT_ITERATION_SHARE = 0.16  # of its iterations: far below its threshold, a decoder settles this soon
_MOST_SWEEPS = 60
_LEAST_GAIN_DB = 0.02  # a stream is not decoded again for less
_HOPELESS_DB = 0.25  # this far below the middle of its waterfall, a stream is decoded only for its soft output


@dataclass(frozen=True)
class Attempt:
    """One run of the decoder, for a trace."""

    job: Job
    stream: Stream
    predicted_sinr: float
    noise_variance: float | np.ndarray
    estimate: np.ndarray | None  # None with a plug-in detector
    decoding: Decoding


class PlanReceiver:
    """MMSE-SIC in the designed order. If `iterative`, streams that are stuck also cancel each other softly."""

    def __init__(self, iterative: bool, detector: Detector | None = None, traced: bool = False) -> None:
        self._iterative, self._detector, self._traced = iterative, detector, traced
        self.onlooker: Callable[[Job, Stream, Observation], None] | None = None  # it is shown each detection
        self.attempts: list[Attempt] = []
        self.first_failures: list[tuple[int, Stream]] = []  # (phase, stream) for each job that left one undecoded
        self.messages_sent: dict[Job, list[tuple[int, int, Stream]]] = {}
        self.clock: Clock | None = None
        self._rebuilt: dict[Decoding, tuple[Signal, float]] = {}
        self._last_complete: dict[Stream, Decoding] = {}

    def __call__(self, frame: Frame) -> dict[Stream, Decoding]:
        held: dict[int, dict[Stream, Decoding]] = defaultdict(dict)
        meter, self.clock = frame.backhaul.meter, Clock(frame.backhaul)
        for job in frame.jobs:
            start, canceller = meter.iterations, frame._canceller(job, functools.partial(self._knowledge, held, job))
            waited = meter.iterations - start  # for any decompression
            for position in job.known:
                if (message := held[job.cell].get(job.streams[position])) is not None:
                    self._cancel(canceller, job, position, message)
            receive = self._iterate if self._iterative and job.cancels and job.decode_count > 1 else self._sic
            decodings = receive(canceller, job)
            results = [(job.streams[position], decodings[position]) for position in range(job.decode_count)]
            failures = [(job.phase, stream) for stream, decoding in results if not decoding.complete]
            self.first_failures += failures[:1] if job.cancels else failures
            before = len(frame.backhaul.messages)
            for stream, decoding in results:
                self._deliver(frame, job, stream, decoding, held)
            self.messages_sent[job] = frame.backhaul.messages[before:]
            side_by_side = (
                waited + max(int(decoding.iterations.max()) for _, decoding in results) if not job.cancels else 0
            )
            self.clock.note(job, side_by_side or meter.iterations - start, self.messages_sent[job])
        return {
            stream: held[stream.destination][stream] for stream in frame.streams if stream in held[stream.destination]
        }

    def _knowledge(self, held: dict[int, dict[Stream, Decoding]], job: Job, site: int) -> dict[Stream, Signal]:
        """Return those of the job's known streams that a site holds whole."""
        found = ((stream, held[site].get(stream)) for stream in (job.streams[position] for position in job.known))
        return {
            stream: (self._rebuilt.get(x) or self._rebuild(stream, x))[0] for stream, x in found if x and x.complete
        }

    @staticmethod
    def _deliver(
        frame: Frame, job: Job, stream: Stream, decoding: Decoding, held: dict[int, dict[Stream, Decoding]]
    ) -> None:
        """Pass a decoded stream to the cells that want it. They use it only from the next phase on."""
        if decoding.extrinsic is not None:
            decoding = dataclasses.replace(decoding, extrinsic=None)
        for cell in stream.wanted_by:
            earlier = held[cell].get(stream)
            if cell == job.cell:
                held[cell][stream] = decoding if earlier is None else decoding.completed_by(earlier)
            elif job.shares and (message := frame.backhaul.send_message(job.cell, cell, stream, decoding, earlier)):
                held[cell][stream] = message

    def _cancel(self, canceller: Canceller, job: Job, position: int, decoding: Decoding) -> None:
        canceller.cancel(position, *(self._rebuilt.get(decoding) or self._rebuild(job.streams[position], decoding)))

    def _rebuild(self, stream: Stream, decoding: Decoding) -> tuple[Signal, float]:
        """Re-modulate a decoded stream. Cells that were passed the same message, or decoded it too, share the work."""
        last = self._last_complete.get(stream)
        if last and decoding.complete and last.payload.tobytes() == decoding.payload.tobytes():
            rebuilt = self._rebuilt[last]
        else:
            symbols, remaining = stream.transport.rebuild(decoding)
            rebuilt = Signal(symbols), remaining
        if decoding.extrinsic is None:
            self._rebuilt[decoding] = rebuilt
            if decoding.complete:
                self._last_complete[stream] = decoding
        return rebuilt

    def _decode(self, canceller: Canceller, job: Job, position: int, mmse: Filter, **options: Any) -> Decoding:
        stream = job.streams[position]
        if self.onlooker:
            self.onlooker(job, stream, canceller.observation(position))
        if self._detector is None:
            estimate = canceller.estimate(position, mmse.weights)
            llr = stream.transport.demap(estimate, mmse.noise_variance)
        else:
            estimate, llr = None, stream.transport.arrange(detected(self._detector, canceller.observation(position)))
        decoding = stream.transport.decode(llr, **options)
        if self._traced:
            self.attempts.append(Attempt(job, stream, mmse.sinr, mmse.noise_variance, estimate, decoding))
        return decoding

    def _sic(self, canceller: Canceller, job: Job) -> dict[int, Decoding]:
        decodings: dict[int, Decoding] = {}
        for position in range(job.decode_count):
            if position and job.cancels:
                self._cancel(canceller, job, position - 1, decodings[position - 1])
            decodings[position] = self._decode(canceller, job, position, canceller.mmse(position))
        return decodings

    def _iterate(self, canceller: Canceller, job: Job) -> dict[int, Decoding]:
        """Takes the next stream of the order when its SINR suffices. Until then, sweeps over all that are left."""
        decodings: dict[int, Decoding] = {}
        pending = list(range(job.decode_count))
        tried_db = [-math.inf] * job.decode_count

        def attempt(position: int, least_db: float, thorough: bool) -> bool:
            """Decodes if the SINR is above `least_db` and has risen since the last time."""
            mmse = canceller.mmse(position)
            sinr_db = 10 * math.log10(mmse.sinr)
            if sinr_db < max(least_db, tried_db[position] + _LEAST_GAIN_DB):
                return False
            tried_db[position] = sinr_db
            has_hope = sinr_db > job.streams[position].middle_db - _HOPELESS_DB
            share = 1.0 if thorough or has_hope else SOFT_ITERATION_SHARE
            decodings[position] = decoding = self._decode(
                canceller, job, position, mmse, soft=True, earlier=decodings.get(position), iteration_share=share
            )
            if decoding.complete:
                pending.remove(position)
            if pending:
                self._cancel(canceller, job, position, decoding)
            return True

        # A plug-in detector may do better than the MMSE SINR says, so its streams are never taken for hopeless.
        thorough = self._detector is not None
        for _ in range(_MOST_SWEEPS):
            while pending and attempt(pending[0], job.streams[pending[0]].middle_db, thorough):
                pass
            if not sum(attempt(position, -math.inf, thorough) for position in pending.copy()):
                break
        return decodings
