"""Trains a small Keras detector on labelled frames, plugs it in on two workers, and compares it with MMSE.

Usage: python experiments/examples/learned_detector.py

Each cell of `naive` hears its two neighbours as noise. MMSE takes that noise for Gaussian, but it is a sum of a few
PAM points, which the network learns from the samples alone.
"""

import time
from typing import Any

import keras
import numpy as np

import linksim

POINT: dict[str, Any] = {"scheme": "naive", "alpha": 0.55, "snr_db": 20, "design_alpha": 0.5, "symbols": 3072}


def features(seen: linksim.Observation) -> np.ndarray:
    return (seen.samples / seen.gains[:, None]).T.astype(np.float32)


class Learned:
    def __init__(self, model: keras.Model) -> None:
        self.model = model

    def __call__(self, seen: linksim.Observation) -> Any:
        return -self.model(features(seen))  # its logits are of a 1, and our LLRs of a 0


def train() -> Learned:
    detections = [detection for frame in linksim.frames(**POINT, frames=8) for detection in frame.detections]
    inputs = np.concatenate([features(detection.observation) for detection in detections])
    bits = np.concatenate([detection.bits for detection in detections])
    keras.utils.set_random_seed(0)
    hidden = [keras.layers.Dense(48, "relu", bias_initializer="random_uniform") for _ in range(3)]
    model = keras.Sequential([keras.Input(inputs.shape[1:]), *hidden, keras.layers.Dense(bits.shape[1])])
    model.compile(keras.optimizers.Adam(3e-3), keras.losses.BinaryCrossentropy(from_logits=True))
    model.fit(inputs, bits, batch_size=512, epochs=8, verbose=0)
    return Learned(model)


if __name__ == "__main__":
    start = time.perf_counter()
    learned = train()
    print(f"trained in {time.perf_counter() - start:.0f} s")
    table = linksim.run(**POINT, detector=["mmse", learned], frames=200, workers=2, out="results/learned-detector")
    print(table[["detector", "bler", "goodput", "goodput_gain", "goodput_gain_low", "goodput_gain_high"]].to_string())
