"""Writes a study back as an experiment file, with copies of its input files, so that it can be repeated anywhere."""

import hashlib
import io
import shlex
import sys
import types
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w
from scipy import sparse

from linksim.base import limits
from linksim.base.tensors import is_instance
from linksim.channel.response_files import SavedResponses
from linksim.codes.matrix_files import SavedMatrix
from linksim.files.text import file_name, is_shipped, read_bytes
from linksim.options.declared import OPTIONS
from linksim.options.declared.coding import is_profile
from linksim.options.files import CASE_KEYS, FORMAT_VERSION
from linksim.options.manual import dashed
from linksim.options.study import SET_BY_A_FILE, Study
from linksim.plugins import origin
from linksim.plugins.fingerprint import Fingerprint
from linksim.plugins.loading import name_of
from linksim.plugins.plugin import Plugin
from linksim.topology.gain_units import SavedGains

_NAMED_BY_A_COLUMN = "code", "responses", "modulation"  # gains are told apart by the keys of their bounds
_OF_SEQUENCES = "modulations", "response_axes", "user_mcs", "user_power_db"
_INPUTS = "inputs"  # the folder of the copies
OF_ONE_MACHINE = ("out", "workers", "scheduler", "progress", "dry_run")
_NO_MODULE = "python"  # stands in a reference for the module of an object that cannot be imported


class Recipe:
    """What repeats a study: an experiment file, the input files that it names, and the options that load code.

    Each copy lies in a folder that is named after its content, so it never replaces a different file.
    """

    def __init__(self, study: Study, plugins: Collection[Plugin]) -> None:
        self.files: dict[str, bytes] = {}  # by their path in the results folder
        self.digests = {plugin.name: plugin.key for plugin in plugins}  # of what a point's columns give only a name
        self._modules = {module for plugin in plugins for module in plugin.modules}
        common, *cases = (
            {key: self._written(key, value) for key, value in part.items() if key not in OF_ONE_MACHINE}
            for part in study.chosen
        )
        self._loading = {key: x for key, x in cases[0].items() if OPTIONS[key].type.loads_code and _has_reference(x)}
        self._command, self._import_path = study.command, self._copy_modules()
        self.text = tomli_w.dumps({"format": FORMAT_VERSION, "command": study.command} | _arranged(common, cases))

    @property
    def command(self) -> str:
        """The command that repeats the study in its folder, with {} in the place of the experiment file."""
        lists = {key: x if isinstance(x, list) else [x] for key, x in self._loading.items()}
        if any(x.startswith(f"{_NO_MODULE}:") for names in lists.values() for x in names):
            objects = (f"{key}=[{', '.join(map(_in_python, names))}]" for key, names in lists.items())
            return f'linksim.{self._command}("{{}}", {", ".join(objects)})'
        options = "".join(f" --{dashed(key)} {shlex.quote(','.join(names))}" for key, names in lists.items())
        return f"PYTHONPATH={self._import_path} " * bool(self._import_path) + f"linksim {self._command} {{}}{options}"

    def _written(self, key: str, value: Any) -> Any:
        """Return a parsed value as an experiment file has it."""
        if key == "puncture":  # a list would be read as the columns of one pattern
            return "/".join(value)
        if type(value) is tuple:
            items = [self._written(key, item) for item in value]
            return items[0] if len(items) == 1 and key not in _OF_SEQUENCES else items
        if isinstance(value, Path):
            return value.stem if is_shipped(value) else self._copy_file(key, value)
        if isinstance(value, SavedResponses):
            return self._copy_responses(value)
        if isinstance(value, SavedGains) and value.place != key:
            return self._copy_file(key, Path(value.place))
        if isinstance(value, SavedGains | SavedMatrix):
            if key == "modulation":
                self.digests[value.name] = _digest(value.values.tobytes())
            return self._copy_array(value.name, value.values)
        if value is None or isinstance(value, str | int | float):
            return "none" if value is None else value
        if is_instance(value, "sionna.phy.channel", "ChannelModel"):
            self.digests[f"Sionna's {type(value).__name__}"] = Fingerprint(value).digest
        return self._reference(value)

    def _copy_file(self, key: str, path: Path) -> str:
        raw = read_bytes(path, limits.MATRIX_FILE_BYTES)
        if key in _NAMED_BY_A_COLUMN and not is_profile(path):
            self.digests[path.name] = _digest(raw)
        return str(path.resolve()) if len(raw) > limits.COPIED_FILE_BYTES else self._keep({path.name: raw}, path.name)

    def _copy_responses(self, saved: SavedResponses) -> str:
        if saved.path:
            if saved.path.stat().st_size <= limits.COPIED_FILE_BYTES:
                return self._copy_file("responses", saved.path)
            with saved.path.open("rb") as large:
                self.digests[saved.path.name] = _digest(hashlib.file_digest(large, "sha256").digest())
            return str(saved.path.resolve())
        arrays = {"a": saved.gains, "tau": saved.delays} if saved.delays else {"h": saved.gains}
        whole: dict[str, Any] = {name: x.parts([(slice(None),) * len(x.shape)])[0] for name, x in arrays.items()}
        np.savez(file := io.BytesIO(), **whole)
        self.digests[saved.name] = _digest(b"".join(x.tobytes() for x in whole.values()))
        return self._keep({saved.name + ".npz": file.getvalue()}, saved.name + ".npz")

    def _copy_array(self, name: str, values: Any) -> str:
        save, suffix = (sparse.save_npz, ".npz") if sparse.issparse(values) else (np.save, ".npy")
        save(saved := io.BytesIO(), values)
        return self._keep({name + suffix: saved.getvalue()}, name + suffix)

    def _copy_modules(self) -> str:
        """Copy the user's modules behind the plug-ins, and return the folder from which they can be imported."""
        files = {name: file for module in self._modules for name, file in origin.sources_of(module).items()}
        sources = {name: read_bytes(file, limits.COPIED_FILE_BYTES) for name, file in sorted(files.items())}
        return self._keep(sources, "").rstrip("/") if sources else ""

    def _keep(self, files: Mapping[str, bytes], name: str) -> str:
        folder = f"{_INPUTS}/{_digest(b''.join(files.values()))}"
        self.files |= {f"{folder}/{own}": raw for own, raw in files.items()}
        return f"{folder}/{name}"

    def _reference(self, plugin: object) -> str:
        """Return the `module:name` that gives this very object."""
        home = sys.modules.get(getattr(plugin, "__module__", ""))
        for module in (home, *origin.users_modules().values()):
            if isinstance(module, types.ModuleType) and module.__name__ != "__main__":
                for name in (name for name, value in vars(module).items() if value is plugin):
                    self._modules.add(module)
                    return f"{module.__name__}:{name}"
        return f"{_NO_MODULE}:{file_name(name_of(plugin))}"


def copied_inputs(folder: Path) -> dict[str, bytes]:
    """Return the copies that a results folder has, by their path in it."""
    files = (file for file in folder.glob(f"{_INPUTS}/{'[0-9a-f]' * 10}/**/*") if "__pycache__" not in file.parts)
    return {file.relative_to(folder).as_posix(): file.read_bytes() for file in files if file.is_file()}


def _has_reference(written: Any) -> bool:
    return any(":" in x and not Path(x).is_absolute() for x in (written if isinstance(written, list) else [written]))


def _digest(raw: bytes) -> str:
    return hashlib.sha256(raw).hexdigest()[:10]


def _in_python(reference: str) -> str:
    module, _, name = reference.partition(":")
    return f"<your {name}>" if module == _NO_MODULE else f'"{reference}"'


def _arranged(common: dict[str, Any], cases: list[dict[str, Any]]) -> dict[str, Any]:
    """Return the file's keys: first those of the whole run and of all cases, then the rest of each case."""
    shared = {key: x for key, x in cases[0].items() if all(case.get(key) == x for case in cases)}
    for file, keys in SET_BY_A_FILE.items():  # a case that names such a file would drop these from above
        shared = shared if file in shared or not any(file in case for case in cases) else _without(shared, keys)
    top = {key: x for key, x in common.items() if key not in CASE_KEYS or key == "label"} | shared
    rest = [{dashed(key): x for key, x in _without(case, shared).items()} for case in cases]
    return {dashed(key): x for key, x in top.items()} | ({"case": rest} if len(cases) > 1 else {})


def _without(settings: dict[str, Any], keys: Collection[str]) -> dict[str, Any]:
    return {key: x for key, x in settings.items() if key not in keys}
