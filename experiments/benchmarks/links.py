"""The benchmarks of the decoder and of single links."""

import itertools
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from timing import best_times, frames, race, sionna

import linksim
from linksim.chain.modem import CodingOptions, Modem
from linksim.channel.fading import Fading
from linksim.channel.model import RAYLEIGH
from linksim.codes.nr import nr_code
from linksim.decoders.vector import VectorDecoder
from linksim.kernels.random_stream import RandomStream
from linksim.link import awgn
from linksim.link.faded import FadedLink
from linksim.montecarlo.tally import Batch
from linksim.options.study import resolve
from linksim.study.points import prepare


def decoder_inputs(blocks: int = 256) -> tuple[np.ndarray, np.ndarray]:
    bits, llr = awgn.send(Modem(nr_code(8448, 16896), 1, CodingOptions()), 1.5, blocks, RandomStream("bench"))
    return bits, llr[:, 0]


def decoder_runs(llr: np.ndarray) -> dict[str, Callable[[], np.ndarray]]:
    """Rate recovery and decoding, a few blocks at a time as in a simulation."""
    code = nr_code(8448, 16896)

    def run(decoder: VectorDecoder, iterations: int) -> np.ndarray:
        return np.concatenate(
            [decoder(code.recover_rate(part), iterations).bits[:, : code.k] for part in np.split(llr, 64)]
        )

    return {
        "default decoder": partial(run, VectorDecoder(code.graph), 50),
        "min-sum, 10 iterations, no early stop": partial(
            run, VectorDecoder(code.graph, "min-sum", early_stop=False), 10
        ),
    }


def decoder() -> None:
    phy, tf = sionna()
    bits, llr = decoder_inputs()
    encoder = phy.fec.ldpc.LDPC5GEncoder(8448, 16896)
    for (name, ours), rule in zip(decoder_runs(llr).items(), ("boxplus-phi", "offset-minsum"), strict=True):
        block = phy.fec.ldpc.LDPC5GDecoder(encoder, cn_update=rule, num_iter=20)
        compiled = tf.function(lambda x, block=block: block(x), jit_compile=True)

        def theirs(size: int, start: int = 0, compiled: Any = compiled) -> np.ndarray:
            return compiled(tf.constant(-llr[start : start + size])).numpy()

        decoded = ours(), np.concatenate([theirs(32, start) for start in range(0, len(llr), 32)])
        errors = [int((found != bits).any(axis=1).sum()) for found in decoded]
        race(f"(8448, 16896) {name}", 8448, ours, len(llr), theirs, f"Errors in {len(llr)}: {errors}, ours first")


def chain() -> None:
    phy, tf = sionna()
    # 16-QAM twice: on our waterfall, where Sionna's 20 iterations still fail, and on Sionna's.
    points = (8448, 16896, 1, 1.5), (512, 1024, 1, 1.5), (8448, 16896, 2, 3.0), (8448, 16896, 2, 3.45)
    for k, n, bits, ebn0_db in points:
        snr_db = ebn0_db + 10 * np.log10(2 * k / n * bits)
        kind, size = ("pam", 1) if bits == 1 else ("qam", 2 * bits)
        encoder = phy.fec.ldpc.LDPC5GEncoder(k, n, num_bits_per_symbol=size)
        stages: Any = (phy.mapping.BinarySource(), encoder, phy.mapping.Mapper(kind, size), phy.channel.AWGN())
        stages += (phy.mapping.Demapper("app", kind, size), phy.fec.ldpc.LDPC5GDecoder(encoder, num_iter=20))
        noise = np.float32(10 ** (-snr_db / 10) * (2 if bits == 1 else 1))

        def simulate(batch: int, k: int = k, stages: Any = stages, noise: Any = noise) -> Any:
            source, encode, modulate, channel, demap, decode = stages
            sent = source([batch, k])
            decoded = decode(demap(channel(modulate(encode(sent)), noise), noise))
            return tf.reduce_sum(tf.cast(tf.reduce_any(decoded != sent, axis=1), tf.int32))

        compiled, modem, blocks = (
            tf.function(simulate, jit_compile=True),
            Modem(nr_code(k, n), bits, CodingOptions()),
            2**22 // k,
        )
        ours = partial(awgn.count_errors, modem, snr_db, blocks, RandomStream("bench"))
        batches = max(blocks // 64, 8)
        their_bler = sum(int(compiled(32)) for _ in range(batches)) / (32 * batches)
        note = f"BLER {ours()[0] / blocks:.4f} against {their_bler:.4f}"
        title = f"chain ({k}, {n}) {'BPSK' if bits == 1 else '16-QAM'} at {ebn0_db} dB"
        race(title, k, ours, blocks, compiled, note)


def drop_in() -> None:
    """The example script under XLA, as it is and with Sionna's import, each at the best of its batch sizes."""
    _, tf = sionna()
    script = (Path(__file__).parents[1] / "examples/sionna_ber.py").read_text(encoding="utf-8")
    points = (8448, 1.2, (4, 16, 64), 640), (512, 2.0, (64, 256, 1024), 20480)
    for demapping, (k, ebn0_db, sizes, blocks) in itertools.product(("maxlog", "app"), points):
        works, errors = [], []
        for text in (script, script.replace("from linksim.sionna", "from sionna.phy.fec.ldpc")):
            exec(text, names := {"__name__": "example"})
            model = names["CodedQpsk"](k, 2 * k, demapping)  # type: ignore[operator]

            def wrong(size: int, model: Any = model, ebn0_db: float = ebn0_db) -> int:
                return int(np.not_equal(*model(tf.constant(size), tf.constant(ebn0_db))).any(axis=1).sum())

            works += [partial(wrong, size) for size in sizes]
            errors.append(sum(wrong(sizes[1]) for _ in range(blocks // sizes[1])))
        ours, theirs = (k * np.array(sizes) / np.reshape(best_times(*works), (2, -1)) / 1e6).max(axis=1)
        print(
            f"Sionna script, {demapping}, ({k}, {2 * k}) at {ebn0_db} dB: {ours:.1f} against {theirs:.3f} Mbit/s = "
            f"{ours / theirs:.1f}x. Errors in {blocks}: {errors}, ours first"
        )


def blocks() -> None:
    for k, count in ((8448, 1024), (512, 16384)):
        code, modem = linksim.nr_code(k, 2 * k), Modem(nr_code(k, 2 * k), 1, CodingOptions())
        llr = awgn.send(modem, 1.5, count, RandomStream("bench"))[1]

        def in_the_simulator(llr: np.ndarray = llr, modem: Modem = modem) -> None:
            for part in np.split(llr, len(llr) // awgn.blocks_a_pass(modem.code)):
                modem.received(modem.decode(part))

        public, inside = best_times(partial(code.decode, llr[:, 0]), in_the_simulator, rounds=15)
        print(f"nr_code({k}, {2 * k}).decode, {count} blocks: {inside / public:.0%} of the simulator's speed")


def fading() -> None:
    _, tf = sionna()
    sys.path.append(str(Path(__file__).parents[1] / "validation"))
    from channels import faded_chain

    for k, n, antennas, snr_db in ((8448, 16896, 1, 4.0), (512, 1024, 2, 0.0)):
        compiled = tf.function(faded_chain(k, n, 2, antennas, 1, snr_db), jit_compile=True)
        modem, random = Modem(nr_code(k, n), 1, CodingOptions()), RandomStream("bench")
        link, blocks = FadedLink(modem, Fading(RAYLEIGH, antennas), dimensions=2), 2**22 // k
        ours = partial(awgn.count_errors, modem, snr_db, blocks, random, link)
        note = f"BLER {ours()[0] / blocks:.4f} against {sum(int(compiled(32)) for _ in range(8)) / 256:.4f}"
        race(f"({k}, {n}) QPSK, Rayleigh, {antennas} antennas, {snr_db} dB", k, ours, blocks, compiled, note)

    point = {"array": "hex", "scheme": "overlap-scheduled"}
    faded = [frames(4, **point, fading="rayleigh", antennas=antennas) for antennas in (1, 2)]
    static, *times = best_times(frames(4, **point), *faded)
    print("hex overlap-scheduled with 1 and 2 antennas, against static:", *(f"{x / static:.1f}x" for x in times))
    for scheme in ("naive", "overlap-scheduled"):
        small, large = best_times(*(frames(2, scheme=scheme, fading="rayleigh", cells=cells) for cells in (12, 120)))
        print(f"faded {scheme} on the line, 120 cells against 12: {large / small:.1f}x", flush=True)


def slots() -> None:
    """Both sides spend the same number of slots at each SNR. Sionna has no HARQ, so its BLER meets our first."""
    sionna()
    sys.path.append(str(Path(__file__).parents[1] / "validation"))
    from sionna_slots import pusch_chain

    _race_slots({"fading": "tdl-c300", "snr_db": "4:12:1"}, pusch_chain(16, 52, 2, True))
    _race_slots({"fading": "cdl-c", "delay_spread_ns": 300, "snr_db": "4:12:2"}, pusch_chain(16, 52, 2, True, "cdl-c"))


def _race_slots(channel: dict[str, Any], chain: Callable[[int, float], int]) -> None:
    options = {"mcs": 16, "prbs": 52, "doppler_hz": 100, "antennas": 2, "csi": "estimated", "harq": 4}
    points, sizes = prepare(resolve("bler", None, options | channel))[0], (1, 4, 16)
    size = sizes[np.argmin(np.divide(best_times(*(partial(chain, x, 8) for x in sizes), rounds=3), sizes))]
    seconds = []
    for point in points:
        assert point.simulation
        ours, snr_db = partial(point.simulation, {}, Batch(0, 175)), point.entry.labels["snr_db"]
        counts, errors = ours(), sum(chain(size, snr_db) for _ in range(48 // size))
        seconds.append(np.divide(best_times(ours, partial(chain, size, snr_db), rounds=3), [counts["0/slots"], size]))
        speeds, bler = 1 / seconds[-1], counts.get("0/errors/1", 0) / counts["0/blocks"]
        print(
            f"  {snr_db:g} dB: {speeds[0]:.0f} slots/s against {speeds[1]:.1f}; BLER {bler:.2f} and {errors / 48:.2f}"
        )
    our_speed, speed = 1 / np.mean(seconds, axis=0)
    print(
        f"{channel['fading']}: {our_speed:.0f} a second against {speed:.1f} (batch {size}) = {our_speed / speed:.0f}x"
    )


def users() -> None:
    """Four users on 8 antennas. Each side takes as many slots at each SNR, and the BLER is of all their blocks."""
    sionna()
    sys.path.append(str(Path(__file__).parents[1] / "validation"))
    from sionna_slots import users_chain

    options = {"mcs": 16, "prbs": 52, "users": 4, "antennas": 8, "fading": "tdl-c300", "csi": "estimated"}
    for detector, rounds in (("lmmse", 1), ("ep", 1), ("lmmse", 3)):
        chain, sizes, seconds = users_chain(16, 52, 4, 8, detector, rounds), (1, 4), []
        size = sizes[np.argmin(np.divide(best_times(*(partial(chain, x, 4) for x in sizes), rounds=2), sizes))]
        for point in prepare(resolve("bler", None, options | {"detector": detector, "idd": rounds, "snr_db": "2:8:2"}))[
            0
        ]:
            assert point.simulation
            ours, snr_db = partial(point.simulation, {}, Batch(0, 48)), point.entry.labels["snr_db"]
            blers = ours().get("0/errors", 0) / (4 * 48), sum(chain(size, snr_db) for _ in range(8 // size)) / (4 * 8)
            seconds.append(np.divide(best_times(ours, partial(chain, size, snr_db), rounds=2, warm_up=0), [48, size]))
            print(
                "  {:g} dB: {:.0f} slots/s against {:.2f}; BLER {:.2f} and {:.2f}".format(
                    snr_db, *1 / seconds[-1], *blers
                )
            )
        our_speed, speed = 1 / np.mean(seconds, axis=0)
        print(
            f"{detector}, {rounds} rounds: {our_speed:.0f} against {speed:.2f} a second = {our_speed / speed:.0f}x",
            flush=True,
        )


def own_link() -> None:
    def busy(snr_db: float, blocks: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        end, bits = time.perf_counter() + 0.01, rng.integers(0, 2, (blocks, 512), np.int8)
        while time.perf_counter() < end:
            pass
        return bits, bits

    with tempfile.TemporaryDirectory() as folder:
        linksim.simulate(busy, snr_db=1, frames=256, workers=1)
        start = time.perf_counter()
        linksim.simulate(busy, snr_db=0, frames=256_000, workers=1, out=folder, figures=False, progress=False)
        print(f"simulate adds {(time.perf_counter() - start) / 10 - 1:.1%} to 1000 calls of 10 ms")


def ours_alone() -> None:
    bits, llr = decoder_inputs()
    runs = decoder_runs(llr)
    print(
        "  "
        + "; ".join(
            f"{name}: {bits.size / seconds / 1e6:.0f} Mbit/s"
            for name, seconds in zip(runs, best_times(*runs.values()), strict=True)
        )
    )
