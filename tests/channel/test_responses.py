from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy import io, special

import linksim
from linksim.channel.response_files import read_responses
from linksim.channel.response_set import response_set

LINK = {"k": 100, "n": 200, "modulation": "qpsk", "workers": 1}
NETWORK = {"symbols": 3072, "target_bler": 0.1, "frames": 6, "workers": 1}


def rayleigh(*shape):
    return (np.random.default_rng(len(shape)).normal(size=(*shape, 2)) @ [1, 1j] / 2**0.5).astype(np.complex64)


def save_as_matlab_73(path, values):
    with h5py.File(path, "w", userblock_size=512) as file:
        file["H"] = np.ascontiguousarray(values.T, complex).view([("real", float), ("imag", float)])
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


SAVERS = {
    "c.npy": np.save,
    "fortran.npy": lambda path, x: np.save(path, np.asfortranarray(x, complex)),
    "plain.npz": lambda path, x: np.savez(path, note="text", frequencies=np.arange(3), channel=x),
    "packed.npz": lambda path, x: np.savez_compressed(path, h=x, other=x[0]),
    "old.mat": lambda path, x: io.savemat(path, {"data": {"H": x, "fc": 3.5e9}}, do_compression=True),
    "new.mat": save_as_matlab_73,
}


@pytest.mark.parametrize("is_large", [False, True])
@pytest.mark.parametrize("name", SAVERS)
def test_every_format_gives_the_same_channel(name, is_large, monkeypatch):
    if is_large:
        monkeypatch.setattr("linksim.files.lazy_arrays._IN_MEMORY", 0)
        monkeypatch.setattr("linksim.files.lazy_arrays._SLAB", 2000)
    SAVERS[name](Path(name), values := rayleigh(7, 2, 3, 4, 5))
    data = response_set(read_responses(Path(name)), None, None)
    assert (data.saved.gains.values is None) == is_large
    assert np.array_equal(data.read(np.array([5, 0, 5]), np.arange(5))[:, :, :, :, 0, 0], values[[5, 0, 5]])
    assert data.digest == response_set(read_responses(values), None, None).digest
    assert data.powers == pytest.approx(np.mean(abs(values) ** 2, axis=(0, 2, 4)))


def test_paths_and_their_frequency_response_have_the_same_rate_which_is_the_mean_over_the_subcarriers():
    paths, delays = rayleigh(2, 2, 3, 1, 4, 1) * 1e-4, np.random.default_rng(0).uniform(0, 2e-6, (2, 3, 4))
    turns = np.exp(-2j * np.pi * delays[..., None] * 30e3 * np.arange(-24, 24))
    responses = np.einsum("sauxpt,supf->sauxtf", paths, turns)
    matrices = responses.reshape(4, 3, 48).T
    rate = np.linalg.slogdet(np.eye(3) + 1e9 * matrices @ matrices.conj().swapaxes(1, 2))[1].mean() / np.log(4) / 3
    point = {"scheme": "wyner", "snr_db": 90, "workers": 1}
    assert linksim.bounds(**point, responses=responses).bound[0] == pytest.approx(rate, abs=1e-3)
    assert linksim.bounds(**point, responses=(paths, delays), prbs=4, scs_khz=30).bound[0] == pytest.approx(
        rate, abs=1e-3
    )
    row = linksim.run(**point | NETWORK, responses=responses).iloc[0]
    assert 0.7 < row.goodput / rate < 1
    assert "hold for this one realisation only, and link design saw the same" in row.remark


def test_rayleigh_draws_give_the_results_of_rayleigh_fading():
    for stored, coherence in ((rayleigh(3000, 1, 2, 1, 100), 1), (rayleigh(20_000, 1, 2, 1, 1), "frame")):
        ours = linksim.bler(**LINK, snr_db=0, frames=6000, responses=stored).iloc[0]
        theirs = linksim.bler(**LINK, snr_db=0, frames=40_000, fading="rayleigh", antennas=2, coherence=coherence)
        assert ours.bler_low < theirs.bler[0] < ours.bler_high
    gains = np.array([[1, 0.3], [0.2, 0.8]])
    ours = linksim.run(**NETWORK, scheme="naive,wyner", responses=rayleigh(40, 2, 1, 2, 1536) * gains[:, None, :, None])
    theirs = linksim.run(**NETWORK, scheme="naive,wyner", deployment=gains, fading="rayleigh")
    assert ours.bound.tolist() == pytest.approx(theirs.bound.tolist(), rel=0.01)
    assert ours.goodput.tolist() == pytest.approx(theirs.goodput.tolist(), rel=0.04)


def test_intervals_count_the_realisations_however_many_frames_are_run():
    """A block is lost if its one fade is under the threshold, so more frames of the same 40 fades tell nothing new."""
    truth = linksim.bler(**LINK, snr_db=6, fading="rayleigh", coherence="frame", frames=20_000).bler[0]
    sets = rayleigh(30, 40)
    table = linksim.bler(**LINK, snr_db=6, responses=list(sets), response_axes="realisation", frames=1500)
    assert table.bler.std() > 0.05
    assert ((table.bler_low < truth) & (truth < table.bler_high)).sum() >= 28


def test_link_design_sees_other_realisations_than_the_measurement():
    stored = rayleigh(20, 1, 1, 1, 1536)
    stored[1::2] *= 0.3
    with pytest.warns(UserWarning, match="above target_bler"):
        row = linksim.run(**NETWORK, scheme="naive", responses=stored).iloc[0]
    assert row.designed_rate > 0.7 * np.exp(0.1) * special.exp1(0.1) / np.log(4)
    assert row.goodput == 0


def test_a_slot_takes_its_size_from_the_file_and_a_path_loss_is_in_the_snr():
    np.save("cfr.npy", 1e-5 * np.ones((1, 2, 1, 2, 1, 48)) * np.array([[1, 1], [1, -1]])[:, None, :, None, None] + 0j)
    slot = {"mcs": 9, "frames": 200, "workers": 1, "csi": "estimated"}
    plain = linksim.bler(**slot, prbs=4, antennas=2, streams=2, snr_db=3.5).iloc[0]
    for change in ({"snr_db": 103.5}, {"snr_db": 3.5, "normalise": True, "out": "out"}):
        row = linksim.bler(**slot, responses="cfr.npy", **change).iloc[0]
        assert (row.tbs, row.antennas, row.raw_ber) == (plain.tbs, 2, pytest.approx(plain.raw_ber, rel=0.03))
    Path("cfr.npy").unlink()
    assert linksim.run("out/experiment.toml", workers=2).raw_ber[0] == row.raw_ber


@pytest.mark.parametrize(
    ("stored", "change", "cause"),
    [
        (rayleigh(9, 4, 6), {}, "several ways; add --response-axes realisation,antenna,subcarrier or"),
        (rayleigh(1, 1, 1, 1, 9, 1), {}, "cir without its delays"),
        (rayleigh(9, 4, 6), {"response_axes": "site,site,user"}, "name each axis once"),
        (rayleigh(9, 2, 1, 3, 4), {}, "--response-axes realisation,realisation,antenna,realisation,subcarrier"),
        (rayleigh(9, 1, 1, 1, 4).real, {}, "its values are real"),
        (np.array([1, 1j, np.nan]), {"response_axes": "realisation"}, "realisation 2, site 0, user 0 .* NaN"),
        ((rayleigh(1, 1, 1, 1, 3, 1), np.ones((1, 1, 2))), {}, r"give them as \[site, user, path\]"),
        ((rayleigh(1, 1, 1, 1, 3, 1), np.full((1, 1, 3), 30.0)), {}, "in seconds"),
        (rayleigh(1, 1, 1, 1, 2, 12), {}, "lasts for 2 OFDM symbols, and a frame or a block for 9"),
        (rayleigh(9, 1, 1, 1, 4), {"fading": "rayleigh"}, "contradict"),
        (rayleigh(9, 1, 1, 1, 4), {"prbs": 3}, "prbs has no effect"),
    ],
)
def test_what_cannot_be_read_is_told_why(stored, change, cause):
    with pytest.raises(linksim.InputError, match=cause):
        linksim.bler(**LINK, snr_db=0, responses=stored, **change)


@pytest.mark.parametrize("shape", [(1, 3000), (30, 100)])
def test_a_short_frame_sees_all_of_a_large_grid(shape):
    gains = np.where(np.arange(3000) < 750, 1, 0.1).reshape(1, 1, 1, 1, *shape) + 0j
    link = linksim.bler(responses=gains, uncoded=True, modulation="qpsk", snr_db=10, frames=100, workers=1).iloc[0]
    assert link.ber == pytest.approx(special.ndtr(-np.sqrt([10, 0.1])) @ [0.25, 0.75], rel=0.02)
    row = linksim.run(responses=gains, scheme="small-cells", aim_design=True, **NETWORK).iloc[0]
    assert 0.4 * row.capacity < row.goodput < row.capacity


def test_slots_start_at_any_stored_time_and_a_late_channel_gets_a_warning():
    dying = np.ones((1, 1, 1, 1, 140, 24), complex) * (np.arange(140) < 77)[:, None]
    assert linksim.bler(mcs=4, responses=dying, snr_db=10, frames=400, workers=1).bler[0] == pytest.approx(
        0.45, abs=0.08
    )
    late = np.exp(-2j * np.pi * 0.24 * np.arange(24)).reshape(1, 1, 1, 1, 24)
    with pytest.warns(UserWarning, match="mean delay of 24.0% of a symbol"):
        linksim.bler(mcs=4, responses=late, csi="estimated", snr_db=10, frames=4, workers=1)
