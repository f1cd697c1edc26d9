"""The built-in detectors that take all streams of a channel use together, in a slot or in a network."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from linksim.channel.fading import Timing
from linksim.channel.links import all_linked
from linksim.detection.equaliser import Matched
from linksim.detection.k_best import k_best
from linksim.detection.observation import Observation
from linksim.detection.reduction import reduced
from linksim.detection.signals import Signals
from linksim.kernels.complex_lanes import as_planes, in_whole_vectors
from linksim.modulation import pam, soft_input

EP, K_BEST, IRC = "ep", "k-best", "irc"
_EP_ITERATIONS = 10
_MOST_STREAMS = 6  # that a network's receiver takes for discrete; the weaker ones are Gaussian noise
_FAINT = 0.01  # and so is one that arrives with less than this share of the noise


@dataclass(frozen=True)
class JointDetector:
    """Any other name than those of EP and K-best is that of the linear detector."""

    name: str
    list_size: int | None = None
    complex_channels = uses_priors = True

    def detect(
        self, matched: Matched, tables: Sequence[np.ndarray], priors: Sequence[np.ndarray | None]
    ) -> list[np.ndarray]:
        """Return each stream's extrinsic LLR planes, [bits, 2 x uses]. Its `priors`, if any, have that shape too."""
        if self.name not in (EP, K_BEST) and all(known is None for known in priors):
            return [soft_input.extrinsic(*stream, None) for stream in zip(*matched.linear(), tables, strict=True)]
        means = np.zeros((matched.streams, 2 * matched.uses), np.float32)
        variances = np.ones_like(means)
        for stream, known in enumerate(priors):
            if known is not None:
                means[stream], variances[stream] = pam.soft_symbols(known[None])
        if self.name == K_BEST:
            return k_best(matched, tables, means, variances, self.list_size or 1)
        for _ in range(_EP_ITERATIONS - 1 if self.name == EP else 0):
            for each in zip(*matched.equalised(means, variances), tables, priors, means, variances, strict=True):
                soft_input.match_moments(*each)
        streams = zip(*matched.equalised(means, variances), tables, priors, strict=True)
        return [soft_input.extrinsic(*stream) for stream in streams]

    def __call__(self, seen: Observation) -> np.ndarray:
        """Detect one stream of a network, as a plug-in would.

        Two real samples are taken for one complex sample, except by K-best, whose paths they would have to share.
        """
        samples, gains = seen.samples, np.concatenate([seen.gains[:, None], seen.interference], axis=1)
        symbols = samples.shape[1] * (1 + np.iscomplexobj(samples))
        if is_unpaired := gains.ndim == 2 and self.name == K_BEST:
            samples, gains = samples + 0j, np.broadcast_to(gains[:, :, None], (*gains.shape, symbols))
        elif gains.ndim == 2:
            real, imag = np.pad(samples, ((0, 0), (0, symbols % 2))).reshape(len(samples), 2, -1).swapaxes(0, 1)
            samples, gains = real + 1j * imag, np.broadcast_to(gains[:, :, None], (*gains.shape, real.shape[1]))
        scale = seen.noise_variance[:, None] ** -0.5
        samples, gains = as_planes(samples * scale), as_planes(gains.swapaxes(0, 1) * scale)
        points: Any = seen.constellation, *seen.interferer_constellations
        chances: Any = seen.priors, *seen.interferer_priors
        powers = np.square(gains[..., ::16]).mean(axis=3).sum(axis=(1, 2))
        others = [x for x in np.argsort(-powers) if x and points[x] is not None and powers[x] > _FAINT]
        wanted, uses = np.sort([0, *others[: _MOST_STREAMS - 1]]), samples.shape[2]
        gains = in_whole_vectors(gains.reshape(-1, 2, uses))
        if len(wanted) < len(powers):
            links = all_linked(len(powers), len(samples))
            signals = Signals(samples, np.ones(len(samples)), links, gains, Timing(uses, 1, uses))
            signals = reduced(signals, wanted, np.ones(len(powers)), powers.max())
            samples, gains = as_planes(signals.samples), as_planes(np.vstack([signals.gains_of(x) for x in wanted]))
        tables = [pam.as_table(points[x], chances[x]) for x in wanted]
        matched = Matched.of(samples, gains)
        if is_unpaired:  # the imaginary parts are known to be 0
            variances = np.tile(np.repeat([1, 0], matched.uses), (len(tables), 1))
            llr = k_best(matched, tables, np.zeros(variances.shape, np.float32), variances, self.list_size or 1)[0]
        else:
            llr = self.detect(matched, tables, [None] * len(tables))[0]
        return llr.reshape(len(llr), 2, -1)[:, :, :uses].reshape(len(llr), -1)[:, :symbols].T
