import itertools

import numpy as np
import pytest
from scipy import special

import linksim
from linksim.detection.equaliser import Matched
from linksim.detection.joint import JointDetector
from linksim.detection.observation import Observation
from linksim.kernels.complex_lanes import as_planes
from linksim.modulation import pam, soft_input

USES = 160


def sent(bits, antennas, amplitude):
    """The labels, the real channel matrices and samples, and what the kernels make of those."""
    rng = np.random.default_rng(0)
    gains = amplitude * rng.normal(size=(len(bits), antennas, USES, 2)) @ [0.5**0.5, 0.5**0.5 * 1j]
    labels = np.array([rng.integers(2**x, size=(2, USES)) for x in bits])
    symbols = np.array([[1, 1j] @ pam.points(x)[own] for x, own in zip(bits, labels, strict=True)])
    samples = (gains * symbols[:, None]).sum(axis=0) + rng.normal(size=(antennas, USES, 2)) @ [1, 1j]
    real = np.kron(gains.T.real, np.eye(2)) + np.kron(gains.T.imag, [[0, -1], [1, 0]])
    matched = Matched.of(as_planes(samples), as_planes(gains.reshape(-1, USES)))
    return labels, real, as_planes(samples, float).reshape(-1, USES).T, matched


@pytest.mark.parametrize("has_priors", [False, True])
@pytest.mark.parametrize(
    ("streams", "antennas", "amplitude"), [(4, 8, 1), (3, 2, 3), (4, 4, 300), (6, 6, 300), (1, 1, 0.01)]
)
def test_the_equaliser_is_the_textbooks_from_no_prior_to_a_certain_one(streams, antennas, amplitude, has_priors):
    labels, real, samples, matched = sent([2] * streams, antennas, amplitude)
    rng = np.random.default_rng(1)
    variances = rng.choice([0, 1e-6, 0.1, 1], (2 * streams, USES))
    means = pam.points(2)[labels].reshape(variances.shape) + np.sqrt(variances) * rng.normal(size=variances.shape)
    if has_priors:
        found = matched.equalised(*(x.reshape(streams, -1) for x in (means, variances)))
    else:
        found, means, variances = matched.linear(), np.zeros_like(means), np.ones_like(variances)
    estimates, noises = (x.reshape(means.shape) for x in found)
    for use, own in np.ndindex(10, 2 * streams):
        matrix, others = real[use], np.arange(2 * streams) != own
        weights = np.linalg.solve(np.eye(2 * antennas) + matrix * variances[:, use] * others @ matrix.T, matrix[:, own])
        gain = weights @ matrix[:, own]
        assert noises[own, use] == pytest.approx(1 / gain, rel=1e-3)
        expected = weights @ (samples[use] - matrix @ (means[:, use] * others)) / gain
        assert estimates[own, use] == pytest.approx(expected, abs=2e-3 * gain**-0.5)


def exhaustive(bits, real, samples, reduce):
    """The LLR planes of the first stream, from all combinations of symbols."""
    labels = np.array(list(itertools.product(*(range(2**x) for x in np.repeat(bits, 2)))))
    symbols = np.array([pam.points(x)[own] for x, own in zip(np.repeat(bits, 2), labels.T, strict=True)])
    metrics = -((samples[:, :, None] - real @ symbols) ** 2).sum(axis=1) / 2
    ones = [[labels[:, part] >> shift & 1 == 1 for part in (0, 1)] for shift in range(bits[0])[::-1]]
    return np.array([np.hstack([reduce(metrics[:, ~x], 1) - reduce(metrics[:, x], 1) for x in y]) for y in ones])


def test_k_best_with_all_paths_is_max_log_and_with_few_keeps_its_decisions():
    _, real, samples, matched = sent(bits := [2, 1, 2], 3, 3)
    exact = exhaustive(bits, real, samples, np.max).clip(-20, 20)
    whole, few = (
        JointDetector("k-best", k).detect(matched, list(map(pam.table_of, bits)), [None] * 3) for k in (1024, 16)
    )
    np.testing.assert_allclose(whole[0], exact, atol=2e-3)
    assert (np.sign(few[0]) == np.sign(exact)).mean() > 0.99


def test_on_a_real_channel_a_path_for_each_candidate_makes_k_best_max_log():
    rng, points, gains = np.random.default_rng(0), pam.points(2), np.array([2, 0.5, 0.4])
    samples, labels = rng.normal(0, 2.3, (1, 101)), np.indices((4,) * 3).reshape(3, -1)
    metrics = -((samples.T - gains @ points[labels]) ** 2) / 2
    exact = [metrics[:, ~ones].max(1) - metrics[:, ones].max(1) for ones in (labels[0] > 1, labels[0] % 2 == 1)]
    priors = pam.priors(2)
    seen = Observation(samples, gains[:1], points, gains[None, 1:], (points,) * 2, np.ones(1), priors, (priors,) * 2)
    np.testing.assert_allclose(JointDetector("k-best", 64)(seen).T, np.clip(exact, -20, 20), atol=2e-3)


def test_ep_comes_nearer_to_the_exact_posterior_than_lmmse():
    _, real, samples, matched = sent(bits := [2, 2, 1], 3, 4)
    exact, tables = special.expit(exhaustive(bits, real, samples, special.logsumexp)), list(map(pam.table_of, bits))
    found = (JointDetector(name).detect(matched, tables, [None] * 3)[0] for name in ("lmmse", "ep"))
    linear, ep = (np.abs(special.expit(llr) - exact).mean() for llr in found)
    assert ep < 0.6 * linear


def test_the_demapper_weighs_the_other_bits_priors_and_leaves_out_its_own():
    rng, points = np.random.default_rng(0), pam.points(3)
    samples, priors, ones = rng.normal(size=32), rng.normal(0, 4, (3, 32)), np.indices((2,) * 3).reshape(3, 8)
    metrics = -((samples - points[:, None]) ** 2) / 0.4 - ones.T @ priors
    expected = [special.logsumexp(metrics[x == 0], 0) - special.logsumexp(metrics[x == 1], 0) for x in ones] - priors
    np.testing.assert_allclose(
        soft_input.extrinsic(samples, np.full(32, 0.2), pam.table_of(3), priors), expected, atol=1e-3
    )


@pytest.mark.slow
@pytest.mark.parametrize("channel", [{}, {"fading": "rayleigh", "antennas": 2}])
def test_in_a_network_the_joint_detectors_see_that_interference_is_discrete(channel):
    point = {"scheme": "naive", "cells": 4, "alpha": 0.9, "design_alpha": 0.75, "snr_db": 25, "symbols": 1536} | channel
    table = linksim.run(**point, detector="mmse,lmmse,irc,ep,k-best", frames=20, workers=1).set_index("detector")
    assert table.bler["mmse"] == table.bler["lmmse"] == table.bler["irc"] > 0.1
    assert max(table.bler["ep"], table.bler["k-best"]) < table.bler["mmse"]
