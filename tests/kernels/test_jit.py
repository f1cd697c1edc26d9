import shutil
import subprocess
import sys
from pathlib import Path

import linksim

SCRIPT = """
from linksim.modulation.scaled import scaled
print(scaled(2))
"""


def test_the_cache_notices_an_edit_in_another_package(monkeypatch):
    shutil.copytree(Path(linksim.__file__).parent, "linksim", ignore=shutil.ignore_patterns("__pycache__"))
    monkeypatch.setenv("LINKSIM_CACHE", "cache")
    header = "from linksim.kernels.jit import kernel\n"
    caller = "from linksim.codes import factor\n@kernel\ndef scaled(x):\n    return x * factor.value()"
    Path("linksim/modulation/scaled.py").write_text(header + caller)
    for factor in (3, 5):
        Path("linksim/codes/factor.py").write_text(f"{header}@kernel\ndef value():\n    return {factor}")
        assert int(subprocess.check_output([sys.executable, "-B", "-c", SCRIPT])) == 2 * factor
        assert any(Path("cache").rglob("*"))
