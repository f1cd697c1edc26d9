"""Speed, as ratios within one run. Usage: python experiments/benchmarks/bench.py [PART ...]

Both sides of a ratio are timed in alternation on one core, after compilation, and the best time of each is kept.
"""

import itertools
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from linksim.channel.model import RAYLEIGH

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
import psutil

import linksim
from linksim.chain.modem import CodingOptions, Modem
from linksim.channel.fading import Fading
from linksim.codes.nr import nr_code
from linksim.decoders.vector import VectorDecoder
from linksim.kernels.random_stream import RandomStream
from linksim.link import awgn
from linksim.link.faded import FadedLink
from linksim.montecarlo.memory import keep_freed_arrays
from linksim.montecarlo.tally import Batch
from linksim.options.study import resolve
from linksim.schemes.catalogue import BASELINES, LINE_ONLY, PLANS
from linksim.study.points import prepare

WITHOUT_AVX512 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2,+fma,+bmi,+bmi2"}


def best_times(*works: Callable[[], object], rounds: int = 5, warm_up: int = 1) -> list[float]:
    times = np.empty((warm_up + rounds, len(works)))
    for turn in range(warm_up + rounds):
        for index, work in enumerate(works):
            start = time.perf_counter()
            work()
            times[turn, index] = time.perf_counter() - start
    return list(times[warm_up:].min(axis=0))


def race(
    title: str, k: int, ours: Callable[[], object], blocks: int, theirs: Callable[[int], object], note: str
) -> None:
    """Against Sionna at the best of its batch sizes."""

    def finished(size: int) -> np.ndarray:
        return np.asarray(theirs(size))

    sizes = (1, 2, 4, 8, 16, 32) if k > 4000 else (8, 16, 32, 64, 128, 256, 512)
    # Ours runs before each of theirs, so that both sides get as many chances at a quiet moment.
    times = best_times(*(work for size in sizes for work in (ours, partial(finished, size))), rounds=3)
    our_time, their_times = min(times[::2]), times[1::2]
    their_speed, size = max((k * size / seconds / 1e6, size) for size, seconds in zip(sizes, their_times, strict=True))
    speed = k * blocks / our_time / 1e6
    print(f"{title}: {speed:.1f} against {their_speed:.3f} Mbit/s (batch {size}) = {speed / their_speed:.0f}x. {note}")


def sionna() -> tuple[Any, Any]:
    from linksim.standard.sionna_bridge import framework as tf
    from linksim.standard.sionna_bridge import phy

    tf.get_logger().setLevel("ERROR")
    return phy, tf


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


def frames(count: int, **options: Any) -> partial[Any]:
    """Simulates frames of one designed point."""
    (point,), _ = prepare(resolve("run", None, options))
    assert point.simulation is not None
    return partial(point.simulation, point.calculations[1](), Batch(0, count))


def frame_time(count: int = 4, rounds: int = 3, **options: Any) -> float:
    return best_times(frames(count, **options), rounds=rounds)[0] / count


def network() -> None:
    point = {"array": "hex", "scheme": "overlap-scheduled"}
    run, original, in_decoder = frames(200, **point), Modem.decode, []

    def timed(*arguments: Any) -> Any:
        start = time.perf_counter()
        result = original(*arguments)
        in_decoder.append(time.perf_counter() - start)
        return result

    Modem.decode = timed  # type: ignore[method-assign, assignment]
    start = time.perf_counter()
    run()
    share = sum(in_decoder) / (time.perf_counter() - start)
    Modem.decode = original  # type: ignore[method-assign]

    sionna()
    theirs, ours = best_times(frames(1, **point, backend="sionna"), frames(10, **point), rounds=3)
    print(f"hex overlap-scheduled: {ours * 100:.0f} ms a frame against {theirs:.1f} s = {10 * theirs / ours:.0f}x")
    print(f"  share of its time in the decoder, with rate recovery: {share:.0%}")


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


def families() -> None:
    for point in ({"array": "hex", "scheme": "overlap-scheduled"}, {"scheme": "time-sharing"}):
        uniform, shaped = best_times(*(frames(10, **point, code=code) for code in ("nr", "nr-shaped")))
        print(f"{point['scheme']}: a shaped frame takes {shaped / uniform:.2f}x a uniform one", flush=True)
    for scheme in ("overlap-scheduled", "overlap-full"):
        start = time.perf_counter()
        run = frames(1, array="hex", scheme=scheme, code="long")
        designed, (frame,) = time.perf_counter(), best_times(run, rounds=1, warm_up=0)
        print(f"long codes on hex {scheme}: design {designed - start:.0f} s, a frame {frame:.1f} s", flush=True)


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


def scaling() -> None:
    print("a frame's time against the default size's: line 120 (10x), hex 84 (4x), hex 336 (16x), 10x symbols")
    for scheme in PLANS:
        line = frame_time(scheme=scheme)
        ratios = [frame_time(1, scheme=scheme, cells=120) / line]
        if scheme not in LINE_ONLY:
            base = frame_time(2, scheme=scheme, array="hex")
            ratios += [frame_time(1, 2, scheme=scheme, array="hex", cells=cells) / base for cells in (84, 336)]
        ratios.append(frame_time(1, scheme=scheme, symbols=168960) / line)
        print(f"  {scheme:24}", *(f"{ratio:6.1f}" for ratio in ratios), flush=True)


def deployments() -> None:
    where: dict[str, Any] = {"antennas": 4, "fading": "rayleigh", "coherence": 200, "csi": "estimated"}
    benchmark: dict[str, Any] = where | {"sites": 100, "users": 40}
    linksim.run(**where, sites=4, users=3, scheme="user-centric,overlap-scheduled", frames=1, workers=1)  # compiles
    start = time.perf_counter()
    linksim.bounds(**benchmark, scheme=list(BASELINES), workers=1)
    print(f"the five baselines' rates on a drop of the benchmark: {time.perf_counter() - start:.1f} s", flush=True)
    for scheme in ("user-centric", "overlap-scheduled"):
        start = time.perf_counter()
        work = frames(4, **benchmark, scheme=scheme)
        design, frame = time.perf_counter() - start, best_times(work)[0] / 4
        megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
        print(f"{scheme}: {design:.0f} s of design, {frame:.2f} s a frame, {megabytes:.0f} MB so far", flush=True)
    for scheme in ("user-centric", "overlap-scheduled"):
        sizes = ({"sites": 40 * x, "users": 16 * x, "area_m": 200 * (10 * x) ** 0.5} for x in (1, 10))
        small, large = best_times(*(frames(2, **where, **size, scheme=scheme) for size in sizes), rounds=3)
        print(f"{scheme} on 400 sites and 160 users: {large / 2:.2f} s a frame, {large / small:.0f}x a tenth of them")


def compression() -> None:
    print("a frame at 2 bit against an uncompressed one: independent, wyner-ziv, oran")
    for array, scheme in itertools.product(("line", "hex"), ("wyner", "cluster-naive", "overlap", "overlap-scheduled")):
        each = [{}, *({"fronthaul_rate": 2, "compression": x} for x in ("independent", "wyner-ziv", "oran"))]
        works = [frames(1, array=array, scheme=scheme, **x) for x in each]
        # The first batch after another point's builds the network and plans the compression, so it does not count.
        times = np.reshape(
            best_times(*(partial(x.func, x.args[0], Batch(0, n)) for x in works for n in (1, 6))), (-1, 2)
        )
        exact, *others = times[:, 1] / 6
        print(
            f"  {array:4} {scheme:18}", *(f"{x / exact:5.1f}" for x in others), f"of {1e3 * exact:.0f} ms", flush=True
        )


def wyner() -> None:
    for array, sizes in (("line", (12, 120)), ("hex", (21, 84, 336))):
        for cells in sizes:
            seconds = frame_time(1, 2, scheme="wyner", array=array, cells=cells)
            print(f"wyner, {array} of {cells} cells: {seconds:.3f} s a frame", flush=True)


def workers() -> None:
    def run(count: int) -> None:
        linksim.bler(k=8448, n=16896, ebn0_db=1.0, frames=250_000, workers=count, progress=False)

    linksim.bler(k=8448, n=16896, ebn0_db=1.0, frames=10, progress=False)
    one, two = best_times(partial(run, 1), partial(run, 2), rounds=2, warm_up=0)
    print(f"two workers: {one / two:.2f}x one ({two:.1f} s against {one:.1f} s, with their start-up)")
    on_hex = "run --array hex --scheme overlap-scheduled --frames"
    slot = "bler --mcs 27 --mcs-table 2 --prbs 273 --streams 4 --antennas 8 --fading tdl-c300 --csi estimated --harq 4"
    for options in (
        f"{on_hex} 20",
        f"{on_hex} 400",
        f"{on_hex} 4 --fading rayleigh --antennas 2 --cells 273",
        f"{on_hex} 2 --code long",
        f"{slot} --snr-db 10 --frames 8",
    ):
        arguments = f"{options} --workers 2 --no-figures"
        with tempfile.TemporaryDirectory() as folder:
            process = psutil.Popen(
                [sys.executable, "-m", "linksim", *arguments.split()], cwd=folder, stdout=subprocess.DEVNULL
            )
            peak = 0
            while process.poll() is None:
                try:
                    peak = max([peak, *(child.memory_info().rss for child in process.children())])
                except psutil.Error:
                    continue
                time.sleep(0.05)
        print(f"  a worker's peak memory in {options}: {peak / 1e6:.0f} MB")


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


def large_file() -> None:
    """It needs 5 GB of temporary space."""
    with tempfile.TemporaryDirectory() as folder:
        with Path(folder, "h.npy").open("wb") as file:
            shape = 16_000, 4, 4, 4, 624
            np.lib.format.write_array_header_1_0(file, {"descr": "<c8", "fortran_order": False, "shape": shape})
            for number in range(0, shape[0], 100):
                RandomStream(number).add_noise(part := np.zeros((100, *shape[1:], 2), np.float32), 0.5**0.5)
                part.tofile(file)
        arguments = "run --responses h.npy --scheme user-centric --frames 200 --workers 1 --no-figures".split()
        start, process = (
            time.perf_counter(),
            subprocess.Popen([sys.executable, "-m", "linksim", *arguments], cwd=folder),
        )
        peak = os.wait4(process.pid, 0)[2].ru_maxrss
        print(f"a file of 5.1 GB: {time.perf_counter() - start:.0f} s, with a peak of {peak / 1e3:.0f} MB")


def start() -> None:
    for arguments in ("--help", "bler --k 512 --n 1024 --ebn0-db 0:2:0.5 --frames 1000"):

        def run(arguments: str = arguments) -> None:
            with tempfile.TemporaryDirectory() as folder:
                subprocess.run(
                    [sys.executable, "-m", "linksim", *arguments.split()], cwd=folder, check=True, capture_output=True
                )

        print(f"linksim {arguments}: {best_times(run)[0]:.2f} s")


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


def instruction_sets() -> None:
    for name, variables in (("this processor's", {}), ("AVX2 only", WITHOUT_AVX512)):
        print(f"compiled for {name} instructions:", flush=True)
        subprocess.run([sys.executable, __file__, "ours_alone"], env=os.environ | variables, check=True)


ON_ONE_CORE = (
    *(decoder, chain, drop_in, blocks, network, fading, families, slots),
    *(scaling, deployments, compression, wyner, own_link, large_file, instruction_sets),
)
ON_ALL_CORES = (workers, start)


def main() -> None:
    """Each part runs in a process of its own, since TensorFlow sizes its thread pools once."""
    parts = {part.__name__: part for part in (*ON_ONE_CORE, *ON_ALL_CORES, ours_alone)}
    asked = sys.argv[1:] or [part.__name__ for part in (*ON_ONE_CORE, *ON_ALL_CORES)]
    if len(asked) > 1:
        for name in asked:
            subprocess.run([sys.executable, __file__, name], check=True)
        return
    if parts[asked[0]] not in ON_ALL_CORES and hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    keep_freed_arrays()  # as a simulation does
    parts[asked[0]]()


if __name__ == "__main__":
    main()
