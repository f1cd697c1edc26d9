"""One frame, decoder run by decoder run."""

import math
from collections import defaultdict

import numpy as np
import pandas as pd

from linksim.base.errors import InputError
from linksim.options.study import Study
from linksim.study.network.simulation import NOTHING_SENT, NetworkSimulation
from linksim.study.points import prepare


def trace_frame(study: Study, index: int) -> pd.DataFrame:
    """Frame `index` is the same frame that `run` simulates with these settings."""
    if study.command != "run":
        raise InputError(
            f"a trace follows a frame through a network, and this is a {study.command} experiment; use another"
        )
    if study.settings.at_bler:
        raise InputError("a trace is of one SNR, and at_bler searches for it; give --snr-db")
    if any(x is not None for case in study.cases for x in case["mcs"]):
        raise InputError("a trace follows one frame at fixed rates, and not a run of NR slots; leave mcs out")
    simulations = [point.simulation for point in prepare(study)[0] if isinstance(point.simulation, NetworkSimulation)]
    simulation, variant = simulations[0], simulations[0].variants[0]
    if len(simulations) > 1 or len(simulation.variants) > 1:
        raise InputError(
            "a trace is of one point; give one array, scheme, alpha, SNR and receiver, and at most one drop"
        )
    if not isinstance(variant.receiver, str):
        raise InputError(
            "a plug-in receiver keeps no trace; use a built-in receiver, with a plug-in detector if you like"
        )
    design = simulation.designed.design()
    network, receiver = simulation.network(design), variant.built_in(traced=True)
    if not network.blocks:
        raise InputError(NOTHING_SENT)
    payloads, samples = network.transmit(simulation.random(index))
    receiver(network.frame(samples, simulation.seed, index))

    recipients = defaultdict(list)
    for job, messages in receiver.messages_sent.items():
        for _, recipient, stream in messages:
            recipients[job, stream].append(str(recipient))
    last = {(attempt.job, attempt.stream): attempt for attempt in receiver.attempts}
    rows = []
    for attempt in receiver.attempts:
        job, stream, payload = attempt.job, attempt.stream, payloads[attempt.stream]
        excess = (  # the error, as a multiple of the predicted one
            math.nan
            if attempt.estimate is None
            else np.mean((attempt.estimate - stream.transport.transmit(payload)) ** 2 / attempt.noise_variance)
        )
        rows.append(
            {
                "phase": job.phase + 1,
                "cell": job.cell,
                "source": stream.cell,
                "layer": stream.layer,
                "rate": stream.transport.format.rate,
                "threshold_db": stream.threshold_db,
                "predicted_sinr_db": 10 * math.log10(attempt.predicted_sinr),
                "measured_sinr_db": 10 * math.log10(attempt.predicted_sinr / excess),
                "iterations": int(attempt.decoding.iterations.max()),
                "crc_ok": attempt.decoding.complete,
                "correct": bool((attempt.decoding.payload == payload).all()),
                "sent_to": " ".join(recipients[job, stream]) if last[job, stream] is attempt else "",
            }
        )
    table = pd.DataFrame(rows)
    table.attrs["array"] = network.timetable.array
    return table
