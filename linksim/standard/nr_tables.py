"""The tables of TS 38.211, 38.212 and TR 38.901, taken from Sionna. Those that it builds are kept on disk."""

import contextlib
import functools
import importlib.util
import io
import json
import subprocess
import sys
import tempfile
from importlib import metadata
from pathlib import Path

import numpy as np

from linksim.base.errors import LinksimError
from linksim.files import cache, installation

_BRIDGE = Path(__file__).with_name("sionna_bridge.py")
_DEFINING_FILES = ("phy/fec/ldpc/*.py", "phy/fec/ldpc/codes/5G_*.csv", "phy/fec/crc.py", "phy/mapping.py")


def sionna_version() -> str:
    """Sionna comes under two package names, which write the same files."""
    found = {}
    for distribution in ("sionna-no-rt", "sionna"):
        with contextlib.suppress(metadata.PackageNotFoundError):
            found[distribution] = metadata.version(distribution)
    if not found:
        raise LinksimError("Sionna is not installed; run pip install 'sionna-no-rt>=1.2.2,<1.3'")
    if len({version.partition(".")[0] for version in found.values()}) > 1:
        both, newer = " and ".join(map(" ".join, found.items())), "==".join(max(found.items(), key=lambda x: x[1]))
        raise LinksimError(
            f"{both} are both installed, and one overwrote the other; run `pip uninstall -y sionna sionna-no-rt`, "
            f"then `pip install {newer}`, and install linksim with LINKSIM_SIONNA=keep, as its README says"
        )
    return next(iter(found.values()))


def _root() -> Path:
    sionna_version()
    spec = importlib.util.find_spec("sionna")
    return Path(str(spec and spec.origin)).parent


@functools.cache
def channel_table(profile: str) -> dict[str, np.ndarray]:
    """Return a TDL or a CDL of TR 38.901. A line of sight has the first row, before the cluster that goes with it."""
    path = _root() / f"phy/channel/tr38901/models/{profile.upper()}.json"
    if not path.is_file():
        raise LinksimError(f"Sionna {sionna_version()} has no {path.name}, from which {profile} is read; install 1.2")
    return {name: np.array(value) for name, value in json.loads(path.read_text(encoding="utf-8")).items()}


@functools.cache
def definitions() -> dict[str, str]:
    """Digests of the files in which Sionna defines what we take from it. Its version number would miss an edit."""
    root = _root()
    paths = sorted(path for pattern in _DEFINING_FILES for path in root.glob(pattern))
    return {
        f"sionna/{path.relative_to(root).as_posix()}": installation.digest(path.read_text("utf-8", "replace"))
        for path in paths
    }


@functools.cache
def digest(backend: str = "numba") -> str:
    """Return a digest of all that results on this backend take from Sionna."""
    values = [(name, table.shape, table.tobytes()) for name, table in sorted(tables().items())]
    return installation.digest(repr([values, backend == "sionna" and definitions()]))


@functools.cache
def tables() -> dict[str, np.ndarray]:
    key = f"tables of Sionna {sionna_version()}\n{definitions()}\n{_BRIDGE.read_text(encoding='utf-8')}"
    content = cache.read_or_build(key, _ask_sionna)
    with np.load(io.BytesIO(content), allow_pickle=False) as archive:
        return dict(archive)


def _ask_sionna() -> bytes:
    """Read the tables from Sionna in a process of its own, so that the caller never carries TensorFlow or PyTorch."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "tables.npz"
        result = subprocess.run([sys.executable, "-P", str(_BRIDGE), str(path)], capture_output=True, text=True)
        if result.returncode:
            reason = (result.stderr.strip().splitlines() or [f"exit status {result.returncode}"])[-1]
            raise LinksimError(f"Sionna could not build the NR tables ({reason}); check that `import sionna.phy` works")
        return path.read_bytes()
