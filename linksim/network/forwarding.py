"""Carries the sites' samples to a receiver at a limited rate, on the real and on the complex channel.

A site by itself removes the streams that both ends know, and predicts each antenna from those before it. With Wyner-Ziv
compression it sends only syndromes, and the receiver predicts from its own signal and from all that has arrived.
"""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from linksim.fronthaul.binning import Binning
from linksim.fronthaul.fronthaul import NOTHING, ORAN, WYNER_ZIV
from linksim.fronthaul.noise import covariance_of, noise_alone, noise_together, predictors, with_caution
from linksim.kernels.mixing import Mixer, Signal
from linksim.network.backhaul import Backhaul
from linksim.network.frame import Knowledge, Stream

Known = Mapping[Stream, Signal]
_FADES_TO_PLAN, _MOST_PLANS = 64, 4096
_ALLOWED_EXCESS, _BINNING_NOISE = 1.005, 1.01  # the second allows for the planes that are not sent


class SiteSignal(NamedTuple):
    """One site's samples of a time slot, with what both ends know of their channel."""

    samples: np.ndarray  # [antennas, symbols], float32 or complex64
    users: np.ndarray  # that it hears
    gains: np.ndarray  # [fades, antennas, users]
    powers: np.ndarray  # [users]
    noise: np.ndarray  # [antennas]


class Sites(Protocol):
    def signal(self, site: int, time_slot: int, is_forwarded: bool) -> SiteSignal: ...

    def by_symbol(self, values: np.ndarray, time_slot: int) -> np.ndarray:
        """Repeat a value for each fade into one for each symbol, along the last axis. A single one may stay."""


class Forwarded(NamedTuple):
    samples: np.ndarray  # [antennas, symbols]
    noise: np.ndarray  # [antennas], that compression has added
    bits: int


def _as_real(values: np.ndarray) -> np.ndarray:
    return np.concatenate([values.real, values.imag]) if np.iscomplexobj(values) else values


def _like(real: np.ndarray, model: np.ndarray) -> np.ndarray:
    return real[: len(model)] + 1j * real[len(model) :] if np.iscomplexobj(model) else real


def _covariance(parts: Sequence[SiteSignal], known: Known, most_fades: int | None = None) -> np.ndarray:
    """Return the covariance of those sites' antennas without the known streams, in all fades or in a few."""
    users = np.unique(np.concatenate([part.users for part in parts]))
    step, powers = -(-len(parts[0].gains) // (most_fades or len(parts[0].gains))), np.zeros(len(users))
    gains = np.zeros((len(parts[0].gains[::step]), len(parts), len(parts[0].noise), len(users)), parts[0].gains.dtype)
    for place, part in enumerate(parts):
        gains[:, place][:, :, columns := users.searchsorted(part.users)] = part.gains[::step]
        powers[columns] = part.powers
    for stream in known:
        powers[users == stream.cell] -= stream.amplitude**2
    noise = np.concatenate([part.noise for part in parts])
    return covariance_of(gains.reshape(len(gains), len(noise), -1), powers.clip(0), noise)


class Forwarder:
    """One frame's transfers. Where nothing fades, `plans` keeps their predictors and codes for the next frames."""

    def __init__(self, sites: Sites, backhaul: Backhaul, plans: dict[Any, Any]) -> None:
        self._sites, self._backhaul, self._fronthaul, self._plans = sites, backhaul, backhaul.fronthaul, plans
        self._arrived: dict[tuple[int, int, int, bool], Forwarded] = {}
        self._compressed: dict[Any, Forwarded] = {}  # a site sends the same bits to all that know the same

    def fetch(self, recipient: int, sites: Sequence[int], slot: int, knowledge: Knowledge) -> list[Forwarded | None]:
        """Return each site's samples as they arrive, or None for the recipient's own."""
        is_cloud = self._backhaul.is_cloud(recipient, sites)
        links = {site: (site, recipient, slot, is_cloud) for site in sites if site != recipient or is_cloud}
        if new := [site for site, link in links.items() if link not in self._arrived]:
            own = [recipient] * (recipient in sites and not is_cloud)
            for site, found in zip(new, self._transfer(recipient, own, new, slot, knowledge), strict=True):
                self._backhaul.count_compressed(site, recipient, found.samples.nbytes // 4, found.bits)
                self._arrived[links[site]] = found
        return [self._arrived[links[site]] if site in links else None for site in sites]

    def _planned(self, key: tuple[Any, ...], make: Callable[[], Any]) -> Any:
        if key not in self._plans:
            if len(self._plans) > _MOST_PLANS:
                self._plans.clear()
            self._plans[key] = make()
        return self._plans[key]

    def _transfer(
        self, recipient: int, own: list[int], new: list[int], slot: int, knowledge: Knowledge
    ) -> list[Forwarded]:
        parts = {site: self._sites.signal(site, slot, site in new) for site in own + new}
        mine, both = knowledge(recipient), dict[int, Known]()
        for site in new:
            heard, its = set(parts[site].users.tolist()), knowledge(site)
            both[site] = {stream: x for stream, x in mine.items() if its.get(stream) is x and stream.cell in heard}
        is_lost = [self._backhaul.loses("samples", site, recipient, slot) for site in new]
        if self._fronthaul.compression == WYNER_ZIV:
            key = recipient, *own, None, *new, slot, frozenset(mine), *map(frozenset, both.values())
            if plan := self._planned(key, lambda: self._binning_plan(parts, len(own), mine, both, slot)):
                return self._binned(list(parts.values()), mine, slot, is_lost, *plan)
        found = []
        for site, lost in zip(new, is_lost, strict=True):
            if (name := (site, slot, frozenset(both[site].items()))) not in self._compressed:
                self._compressed[name] = self._alone(site, parts[site], both[site], slot)
            found.append(_lost(self._compressed[name]) if lost else self._compressed[name])
        return found

    def _sum_of(self, part: SiteSignal, known: Known, slot: int) -> np.ndarray:
        """Return what the known streams add to a site's antennas."""
        columns = {user: column for column, user in enumerate(part.users.tolist())}
        heard = {x: part.gains[:, :, columns[x.cell]].T * x.amplitude for x in known if x.cell in columns}
        if heard and not np.iscomplexobj(part.samples):
            mixer = Mixer(len(heard), part.samples.shape[1])
            for place, stream in enumerate(heard):
                mixer.put(place, known[stream])
            return mixer(np.hstack(list(heard.values())))
        total = np.zeros_like(part.samples)
        for stream, gains in heard.items():
            total += self._sites.by_symbol(gains.astype(total.dtype), slot) * _like(known[stream].values, total[0])
        return total

    def _predicted(self, factors: np.ndarray, innovations: np.ndarray, slot: int) -> np.ndarray:
        """`factors` is a row of the Cholesky factor up to its diagonal, [fades, signals]."""
        weights = self._sites.by_symbol(factors.T.astype(innovations.dtype), slot)
        return weights[:, 0] @ innovations if weights.shape[1] == 1 else np.einsum("st,st->t", weights, innovations)

    def _deviations(self, variances: np.ndarray, model: np.ndarray, slot: int) -> np.ndarray:
        each = self._sites.by_symbol(np.sqrt(variances, dtype=np.float32), slot)
        return np.tile(each, 2) if len(each) > 1 and np.iscomplexobj(model) else each

    def _noise_alone(self, site: int, part: SiteSignal, known: Known, slot: int) -> float:
        def solve() -> float:
            return noise_alone(self._fronthaul, _covariance([part], known, _FADES_TO_PLAN), part.samples[0].nbytes // 4)

        return self._planned(("noise", site, slot, frozenset(known)), solve)

    def _alone(self, site: int, part: SiteSignal, known: Known, slot: int) -> Forwarded:
        fronthaul, antennas, packet = self._fronthaul, len(part.samples), part.samples[0].nbytes // 4
        predicts = antennas > 1 and fronthaul.compression != ORAN

        def plan() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            noise = min(self._noise_alone(site, part, known, slot), 1e9) if predicts else 0
            covariance = _covariance([part], known)
            factors, variances = predictors(covariance if predicts else covariance * np.eye(antennas), noise)
            bits = fronthaul.needed_bits(variances / noise, packet) if predicts else np.ones(antennas)
            return factors, variances, bits / bits.mean() * (fronthaul.rate or 0)

        factors, variances, rates = self._planned(("alone", site, slot, frozenset(known)), plan)
        samples, innovations = self._sum_of(part, known, slot), np.empty_like(part.samples)
        noise, bits = np.empty(antennas), 0
        for antenna, sample in enumerate(samples):
            if antenna and predicts:
                sample += self._predicted(factors[:, antenna, :antenna], innovations[:antenna], slot)
            deviations = self._deviations(variances[antenna], sample, slot)
            arrived = fronthaul.carry(_as_real(part.samples[antenna] - sample), deviations, rates[antenna])
            sample += (error := _like(arrived.values, sample))
            if predicts:
                innovations[antenna] = error / self._sites.by_symbol(factors[:, antenna, antenna].real, slot)
            noise[antenna], bits = arrived.noise, bits + arrived.bits
        return Forwarded(samples, noise, bits)

    def _binning_plan(
        self, parts: Mapping[int, SiteSignal], own: int, mine: Known, both: Mapping[int, Known], slot: int
    ) -> tuple[np.ndarray, float, list[Binning]] | None:
        """Return the Cholesky factors, the noise and each signal's codes, or None if binning gains nothing."""
        alone = [self._noise_alone(site, parts[site], known, slot) for site, known in both.items()]
        every = [part._replace(noise=with_caution(part.noise, len(part.gains))) for part in parts.values()]
        model, given = every[0].samples[0], own * len(every[0].samples)
        few, packet = functools.partial(_covariance, every, mine, _FADES_TO_PLAN), model.nbytes // 4
        if (noise := noise_together(self._fronthaul, few, given, packet, len(every[0].gains), alone)) is None:
            return None
        covariance, rate = _covariance(every, mine), self._fronthaul.rate or 0
        for _ in range(100):
            (factors, variances), step = predictors(covariance, noise, given), (12 * noise) ** 0.5
            spreads = (self._deviations(row, model, slot) / step for row in variances)
            codes = [Binning(step, each, packet, number) for number, each in enumerate(spreads)]
            if (bits := np.mean([x.bits for x in codes]) / packet) <= rate * _ALLOWED_EXCESS:
                return factors, noise, codes
            noise *= 4 ** max(bits - rate, 0.005)
        return None

    def _binned(
        self,
        parts: list[SiteSignal],
        mine: Known,
        slot: int,
        is_lost: list[bool],
        factors: np.ndarray,
        noise: float,
        codes: list[Binning],
    ) -> list[Forwarded]:
        """A signal that is lost, or whose CRC fails, helps no later prediction, so those are likely to fail too."""
        sent, antennas = np.concatenate([part.samples for part in parts]), len(parts[0].samples)
        samples, given = np.concatenate([self._sum_of(part, mine, slot) for part in parts]), len(sent) - len(codes)
        innovations, noises = np.zeros_like(sent), np.full(len(sent), noise * _BINNING_NOISE)
        for signal, predicted in enumerate(samples):
            predicted += self._predicted(factors[:, signal, :signal], innovations[:signal], slot) if signal else 0
            arrived = sent[signal] if signal < given else None
            if signal >= given and not is_lost[(signal - given) // antennas]:
                code = codes[signal - given]
                real, work = code.decompress(code.compress(_as_real(sent[signal])), _as_real(predicted))
                for edges, iterations in work:
                    self._backhaul.meter.add(edges, iterations)
                arrived = None if real is None else _like(real, predicted)
            if arrived is None:
                samples[signal], noises[signal] = 0, NOTHING
            else:
                scale = self._sites.by_symbol((1 / factors[:, signal, signal].real).astype(np.float32), slot)
                innovations[signal], samples[signal] = (arrived - predicted) * scale, arrived
        bits = np.reshape([code.bits for code in codes], (-1, antennas)).sum(axis=1).tolist()
        each = np.split(samples[given:], len(bits)), np.split(noises[given:], len(bits))
        return list(map(Forwarded, *each, bits))


def _lost(sent: Forwarded) -> Forwarded:
    return Forwarded(np.zeros_like(sent.samples), np.full(len(sent.noise), NOTHING), sent.bits)
