"""Trains a small neural receiver on labelled slots, and compares it with the built-in one on the same slots.

Usage: python experiments/examples/neural_receiver.py

Its first layer turns the DMRS into the gains of the whole grid, and so learns the channel's delays and Doppler
frequency, which the built-in estimator has to guess in each slot. The rest turns the combined samples into LLRs.
"""

from typing import Any

import keras
import numpy as np
from keras import layers, ops

import linksim

SLOT: dict[str, Any] = {"mcs": 12, "prbs": 2, "antennas": 2, "fading": "tdl-c300", "csi": "estimated"}


def parts(values: np.ndarray) -> np.ndarray:
    return np.stack([values.real, values.imag], axis=-1)


def features(grid: linksim.ResourceGrid) -> list[np.ndarray]:
    """Return the least-squares gains at the DMRS, and all samples, with the antennas first."""
    (dmrs,) = grid.dmrs
    return [parts(grid.samples[:, dmrs != 0] / dmrs[dmrs != 0]).reshape(len(grid.samples), -1), parts(grid.samples)]


def untrained(pilots_shape: tuple[int, ...], samples_shape: tuple[int, ...], bits: int) -> keras.Model:
    pilots, samples = keras.Input(pilots_shape), keras.Input(samples_shape)
    modes = layers.Dense(24, use_bias=False)(pilots)
    gains = layers.Reshape(samples_shape)(layers.Dense(int(np.prod(samples_shape[1:])), use_bias=False)(modes))
    crossed = gains[..., 0] * samples[..., 1] - gains[..., 1] * samples[..., 0]
    sums = ops.sum(gains * samples, axis=-1), crossed, ops.sum(gains * gains, axis=-1)
    hidden = layers.Dense(32, "relu")(ops.stack([ops.sum(x, axis=1) for x in sums], axis=-1))
    return keras.Model([pilots, samples], layers.Dense(bits)(hidden))


class Neural:
    def __init__(self, model: keras.Model) -> None:
        self.model = model

    def __call__(self, grid: linksim.ResourceGrid) -> Any:
        return -self.model.predict_on_batch([x[None] for x in features(grid)])  # its logits are of a 1


def train() -> Neural:
    frames: list[Any] = list(linksim.frames(**SLOT, snr_db=[4, 8], frames=4000))
    inputs = [np.array(x) for x in zip(*(features(frame.grid) for frame in frames), strict=True)]
    bits, is_data = np.array([frame.grid_bits[0] for frame in frames], np.float32), frames[0].grid.is_data
    keras.utils.set_random_seed(0)
    model = untrained(inputs[0].shape[1:], inputs[1].shape[1:], bits.shape[-1])
    rate = keras.optimizers.schedules.CosineDecay(5e-3, 30 * len(frames) // 64)
    model.compile(keras.optimizers.Adam(rate), keras.losses.BinaryCrossentropy(from_logits=True))
    weights = np.broadcast_to(is_data, bits.shape[:-1]).astype(np.float32)
    model.fit(inputs, bits, sample_weight=weights, batch_size=64, epochs=30, verbose=0)
    return Neural(model)


if __name__ == "__main__":
    table = linksim.bler(
        **SLOT, receiver=["auto", train()], snr_db="2:10:2", frames=2000, out="results/neural-receiver"
    )
    print(table.pivot(index="snr_db", columns="receiver", values="bler"))
