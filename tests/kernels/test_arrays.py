"""Every way into a kernel converts an array, or refuses it."""

import numpy as np
import pytest
from scipy import sparse

import linksim
from linksim.chain.modem import CodingOptions
from linksim.chain.transport import Transport
from linksim.channel.propagation import propagate
from linksim.codes import crc
from linksim.codes.import_options import read_matrix_code
from linksim.codes.nr import nr_code
from linksim.decoders.vector import VectorDecoder
from linksim.families.format import Format
from linksim.families.nr import NR
from linksim.files.text import shipped
from linksim.kernels.random_stream import RandomStream
from linksim.modulation import pam


def stream():
    return Transport(Format(NR, 384, 2, 2, 124, base_graph=2), 0, CodingOptions())


def tanner():
    return read_matrix_code(shipped("codes") / "tanner-155.qc")


def failed(extrinsic):
    return linksim.Decoding(np.zeros((2, 100)), np.zeros(2, int), np.ones(2), extrinsic)


# name: (function, its own type, shape, an axis whose length is fixed)
WAYS_IN = {
    "nr encode": (lambda x: nr_code(100, 200).encode(x), np.uint8, (3, 100), 1),
    "nr spread": (lambda x: nr_code(100, 200).recover_rate(x), np.float32, (3, 200), 1),
    "matrix encode": (lambda x: tanner().encode(x), np.uint8, (3, 64), 1),
    "crc": (lambda x: crc.attach(x, "CRC16"), np.uint8, (3, 1_100_000), 1),
    "modulate": (pam.modulate, np.uint8, (3, 2, 40), None),
    "demap": (lambda x: pam.demap(x, 0.5, 2), np.float32, (3, 40), None),
    "soft symbols": (lambda x: pam.soft_symbols(x)[0], np.float32, (3, 2, 40), None),
    "decoder": (lambda x: VectorDecoder(nr_code(100, 200).graph)(x, 3).bits, np.float32, (3, 324), 1),
    "channel": (lambda x: propagate(sparse.csr_array(np.ones((2, 3))), x, RandomStream(0)), np.float32, (3, 40), 0),
    "stream transmit": (lambda x: stream().transmit(x), np.uint8, (2, 100), 1),
    "stream demap": (lambda x: stream().demap(x, 1), np.float32, (384,), 0),
    "stream arrange": (lambda x: stream().arrange(x), np.float32, (384, 2), 1),
    "stream decode": (lambda x: stream().decode(x).payload, np.float32, (2, 2, 192), 2),
    "stream rebuild": (lambda x: stream().rebuild(failed(x))[0], np.float32, (2, 2, 192), 2),
}


@pytest.mark.parametrize("name", WAYS_IN)
def test_other_types_and_orders_give_the_same_and_wrong_arrays_are_refused(name):
    function, own_type, shape, fixed_axis = WAYS_IN[name]
    values = np.random.default_rng(0).integers(0, 2, shape)
    expected = function(values.astype(own_type))
    for other in (values, values.astype(bool), values.astype(">f8"), np.asfortranarray(values.astype(own_type))):
        np.testing.assert_array_equal(function(other), expected)
    wrong = [values * 1j, values[None]] + [values * 256] * (own_type == np.uint8)
    for array in wrong + ([] if fixed_axis is None else [np.concatenate([values, values], fixed_axis)]):
        with pytest.raises(linksim.InputError):
            function(array)


def test_noise_is_added_only_in_place():
    for signal in (np.zeros(64), np.zeros(128, np.float32)[::2]):
        with pytest.raises(linksim.InputError, match="in place"):
            RandomStream(0).add_noise(signal, 1)
