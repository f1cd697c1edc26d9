import json
from pathlib import Path

import numpy as np
import pytest

import linksim
from linksim.kernels.random_stream import RandomStream

NETWORK = {"cells": 6, "symbols": 1536, "alpha": 0.3, "snr_db": 15}
ESTIMATED = {"fading": "rayleigh", "antennas": 2, "coherence": 70, "csi": "estimated"}
POINTS = [
    NETWORK | {"scheme": "overlap-scheduled"},
    NETWORK | {"scheme": "time-sharing"},
    NETWORK | {"scheme": "scheduled"} | ESTIMATED,
    {"k": 1000, "n": 2000, "modulation": "16qam", "snr_db": 12},
    {"k": 1000, "n": 2000, "modulation": "16qam", "snr_db": 20} | ESTIMATED,
    {"k": 1000, "n": 2000, "modulation": "4pam", "snr_db": 20, "fading": "rician"},
    {"bits_per_use": 1.5, "code": "nr-shaped", "snr_db": 15},
    {"mcs": 10, "prbs": 6, "streams": 2, "antennas": 3, "fading": "tdl-c300", "csi": "estimated", "snr_db": 20},
]


def real_parts(values):
    return np.concatenate([values.real, values.imag]) if np.iscomplexobj(values) else values


@pytest.mark.parametrize("point", POINTS)
def test_the_labels_explain_the_samples(point):
    frame = next(linksim.frames(**point))
    sent = np.zeros((frame.gains.shape[1], frame.samples.shape[1]), frame.samples.dtype)
    for layer in frame.layers:
        sent.reshape(len(sent), -1, len(layer.symbols))[layer.cell, layer.time_slot] += layer.amplitude * layer.symbols
    noise = frame.samples - (frame.gains @ sent if frame.gains.ndim == 2 else (frame.gains * sent).sum(axis=1))
    assert real_parts(noise).var() == pytest.approx(1, rel=0.12)
    assert {detection.layer for detection in frame.detections} == set(range(len(frame.layers)))
    for detection in frame.detections:
        seen, symbols = detection.observation, frame.layers[detection.layer].symbols
        labels = detection.bits @ 2 ** np.arange(detection.bits.shape[1])[::-1]
        np.testing.assert_allclose(seen.constellation[labels], real_parts(symbols)[: len(labels)], atol=1e-6)
        wanted = seen.gains.reshape(len(seen.samples), -1) * symbols
        assert np.vdot(wanted, seen.samples).real / np.vdot(wanted, wanted).real == pytest.approx(1, abs=0.1)


def test_detections_are_what_a_plug_in_gets():
    calls = []

    def listening(seen):
        calls.append(seen)
        return np.zeros((seen.samples.shape[1], len(seen.constellation).bit_length() - 1))

    frame = next(linksim.frames(**POINTS[0], detector=listening))
    assert len(calls) == len(frame.detections) > 0
    assert all(np.array_equal(a.samples, b.observation.samples) for a, b in zip(calls, frame.detections, strict=True))


@pytest.mark.parametrize(
    ("point", "measure"), [(POINTS[0], linksim.run), (POINTS[3], linksim.bler), (POINTS[-1], linksim.bler)]
)
def test_frames_repeat_and_share_no_random_numbers_with_a_measurement(point, measure, monkeypatch):
    identities, start = [], RandomStream.__init__
    first = next(linksim.frames(**point))
    monkeypatch.setattr(RandomStream, "__init__", lambda self, *x: identities.append(x[0]) or start(self, *x))
    again, second = linksim.frames(**point, frames=2)
    of_frames = set(identities[-2:])
    identities.clear()
    measure(**point, frames=2, workers=1)
    assert identities
    assert of_frames.isdisjoint(identities)
    assert np.array_equal(first.samples, again.samples)
    assert not np.array_equal(first.samples, second.samples)


def test_the_command_writes_a_file_a_frame_and_overwrites_none(typed, refusal):
    words = "frames", "--k", 40, "--n", 80, "--ebn0-db", "1,2", "--frames", 3, "--out", "data"
    assert "Wrote 6 frames" in typed(*words).out
    last = list(linksim.frames(k=40, n=80, ebn0_db=2, frames=3))[-1]
    with np.load(sorted(Path("data").iterdir())[-1]) as stored:
        assert json.loads(stored["settings"].item())["ebn0_db"] == 2
        assert np.array_equal(stored["detections/0/observation/samples"], last.samples)
        assert np.array_equal(stored["layers/0/payload"], last.layers[0].payload)
    assert "has frames already" in refusal(*words)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"min_errors": 5}, "min_errors ends a measurement"),
        ({"receiver": "sic,auto"}, "one built-in receiver"),
        ({"frames": 10**7, "out": "data"}, "limit of 1000000 files"),
        ({"cells": 240, "symbols": 16896, "fading": "rayleigh"}, "1024 MiB"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(linksim.InputError, match=words):
        next(linksim.frames(**POINTS[0] | options))
