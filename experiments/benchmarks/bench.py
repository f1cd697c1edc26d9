"""Speed, as ratios within one run. Usage: python experiments/benchmarks/bench.py [PART ...]

Both sides of a ratio are timed in alternation on one core, after compilation, and the best time of each is kept.
"""

import os
import subprocess
import sys

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["LINKSIM_RECALCULATE"] = "1"

from commands import large_file, start, workers
from links import blocks, chain, decoder, drop_in, fading, ours_alone, own_link, slots, users
from networks import compression, deployments, families, network, scaling, wyner

from linksim.montecarlo.memory import keep_freed_arrays

WITHOUT_AVX512 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2,+fma,+bmi,+bmi2"}


def instruction_sets() -> None:
    for name, variables in (("this processor's", {}), ("AVX2 only", WITHOUT_AVX512)):
        print(f"compiled for {name} instructions:", flush=True)
        subprocess.run([sys.executable, __file__, "ours_alone"], env=os.environ | variables, check=True)


ON_ONE_CORE = (
    *(decoder, chain, drop_in, blocks, network, fading, families, slots, users),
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
