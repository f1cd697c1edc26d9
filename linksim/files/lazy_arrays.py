"""Opens the large arrays of .npy, .npz and .mat files, so that only the parts that are asked for are read."""

import contextlib
import functools
import math
import shutil
import tempfile
import uuid
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np

from linksim.base import limits
from linksim.base.errors import InputError, LinksimError
from linksim.files.array_files import ArrayFile

Index = tuple[int | slice, ...]
_IN_MEMORY = 2**24  # bytes. Such an array travels to the workers; of a larger one they get the path
_SLAB = 2**27  # bytes that are mapped at a time


@dataclass(frozen=True, eq=False)
class LazyArray:
    """It is held in `values`, or else stored in `path`: from `offset` on, or as an HDF5 `dataset`."""

    shape: tuple[int, ...]
    dtype: np.dtype
    values: np.ndarray | None = None
    path: Path | None = None
    offset: int = 0
    dataset: str = ""
    is_reversed: bool = False  # the first axis runs fastest, as in MATLAB

    @classmethod
    def of(cls, values: np.ndarray) -> "LazyArray":
        if values.nbytes <= _IN_MEMORY:
            return cls(values.shape, values.dtype, values.copy())
        np.save(path := _scratch_file(), np.ascontiguousarray(values))
        return _npy(path)

    @property
    def is_complex(self) -> bool:
        return self.dtype.kind == "c" or bool(self.dtype.names)

    def parts(self, picks: Sequence[Index]) -> np.ndarray:
        """Return `self[pick]` for each, along a first axis. The picks have whole slices in the same places."""
        if self.values is not None:
            return np.array([self.values[pick] for pick in picks])
        picks, shape = ([x[::-1] for x in picks], self.shape[::-1]) if self.is_reversed else (picks, self.shape)
        step = max(_SLAB * shape[0] // (math.prod(shape) * self.dtype.itemsize), 1)
        slabs = [(slice(x, x + step),) for x in range(0, shape[0], step)] if isinstance(picks[0][0], slice) else [()]
        pieces = []
        for slab in slabs:
            with self._opened(shape) as stored:
                pieces.append(np.array([stored[slab + pick[len(slab) :]] for pick in picks]))
        found = np.concatenate(pieces, axis=1) if len(pieces) > 1 else pieces[0]
        if found.dtype.names:
            found = found[found.dtype.names[0]] + 1j * found[found.dtype.names[1]]
        return np.moveaxis(found.T, -1, 0) if self.is_reversed else found

    @contextlib.contextmanager
    def _opened(self, shape: tuple[int, ...]) -> Iterator[Any]:
        """A map that stayed open would keep all that it has read in the process's memory."""
        assert self.path
        if not self.path.is_file():
            raise LinksimError(f"a worker cannot find {self.path}; put the responses in a file that all workers see")
        if self.dataset:
            import h5py

            with h5py.File(self.path, "r") as file:
                yield file[self.dataset]
        else:
            yield np.asarray(np.memmap(self.path, self.dtype, "r", self.offset, shape))


@functools.cache
def _scratch() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="linksim-")


def _scratch_file() -> Path:
    return Path(_scratch().name, f"{uuid.uuid4().hex}.npy")


def open_arrays(path: Path) -> dict[str, LazyArray]:
    """Return a file's numeric arrays by their names."""
    try:
        with path.open("rb") as file:
            start = file.read(128)
        with warnings.catch_warnings(action="ignore"):
            if start.startswith(b"\x93NUMPY"):
                return {path.stem: _small(_npy(path))}
            if start.startswith(b"PK"):
                return _npz(path)
            if start[124:128] == b"\0\2IM" or start.startswith(b"\x89HDF"):
                return _hdf5(path, is_matlab=not start.startswith(b"\x89HDF"))
            if start[126:128] in (b"IM", b"MI"):
                found = ArrayFile(path, limits.PACKED_RESPONSE_BYTES, lambda *_: None, "").variables()
                return {name: LazyArray.of(x) for name, x in found.items() if isinstance(x, np.ndarray)}
    except InputError:
        raise
    except Exception as error:  # these readers raise nearly every kind on a damaged file
        cause = str(error).strip().partition("\n")[0][:200] or type(error).__name__
        raise InputError(f"{path}: it cannot be read ({cause}); save it again") from None
    raise InputError(f"{path}: it is no .npy, .npz or .mat file; save the array with numpy.save, or MATLAB's save")


def _small(array: LazyArray) -> LazyArray:
    if not array.shape or not 0 < math.prod(array.shape) * array.dtype.itemsize <= _IN_MEMORY:
        return array
    return LazyArray.of(array.parts([(slice(None),) * len(array.shape)])[0])


def _header(file: IO[bytes], path: Path, end: int) -> LazyArray:
    is_first = np.lib.format.read_magic(file) == (1, 0)
    read = np.lib.format.read_array_header_1_0 if is_first else np.lib.format.read_array_header_2_0
    shape, is_fortran, dtype = read(file)
    if not dtype.hasobject and file.tell() + math.prod(shape) * dtype.itemsize > end:
        raise ValueError(f"its header has the shape {shape}, and its data end before that")
    return LazyArray(shape, dtype, None, path.resolve(), file.tell(), is_reversed=is_fortran)


def _npy(path: Path) -> LazyArray:
    with path.open("rb") as file:
        if (array := _header(file, path, path.stat().st_size)).dtype.kind not in "fciu":
            raise InputError(f"{path}: it holds {array.dtype}; save an array of numbers, or several with numpy.savez")
    return array


def _npz(path: Path) -> dict[str, LazyArray]:
    """A member that is compressed is unpacked into a temporary file."""
    found = {}
    with zipfile.ZipFile(path) as archive, path.open("rb") as file:
        for member in (x for x in archive.infolist() if x.filename.endswith(".npy")):
            if _header(archive.open(member), path, member.file_size).dtype.kind not in "fciu":
                continue
            if member.compress_type == zipfile.ZIP_STORED and member.file_size > _IN_MEMORY:
                file.seek(member.header_offset + 26)
                file.seek(int(np.frombuffer(file.read(4), "<u2").sum()), 1)  # past its name and its extra field
                found[member.filename[:-4]] = _header(file, path, path.stat().st_size)
                continue
            if member.file_size > shutil.disk_usage(_scratch().name).free:
                raise InputError(f"{path}: there is no room to unpack it; save it with numpy.savez, uncompressed")
            with (unpacked := _scratch_file()).open("wb") as target:
                shutil.copyfileobj(archive.open(member), target)
            found[member.filename[:-4]] = _small(_npy(unpacked))
    return found


def _hdf5(path: Path, is_matlab: bool) -> dict[str, LazyArray]:
    import h5py

    found = {}

    def note(name: str, item: Any) -> None:
        is_data = isinstance(item, h5py.Dataset) and item.attrs.get("MATLAB_class") != b"char" and name[0] != "#"
        if is_data and (item.dtype.kind in "fciu" or item.dtype.names == ("real", "imag")):
            shape = item.shape[::-1] if is_matlab else item.shape
            found[name.replace("/", ".")] = LazyArray(shape, item.dtype, None, path.resolve(), 0, name, is_matlab)

    with h5py.File(path, "r") as file:
        file.visititems(note)
    return {name: _small(array) for name, array in found.items()}
