"""Reads one matrix from the files of NumPy, SciPy and MATLAB. What a file claims or unpacks to is checked first."""

import gzip
import io
import math
import struct
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from linksim.base.errors import InputError
from linksim.files.text import read_bytes, text_of, too_large

_STEP = 2**22
_MAT_HEADER, _MAT_MATRIX, _MAT_COMPRESSED = 128, 14, 15
_MAT_NUMBER_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16}
_MAT_STRUCT, _MAT_NUMERIC_CLASSES = 2, range(5, 16)
_MAT_DEPTH = 8  # of structs within structs
_OTHER_PACKINGS = {b"BZh": "bzip2", b"\xfd7zXZ": "xz", b"\x28\xb5\x2f\xfd": "zstd", b"\x1f\x8b": "gzip twice"}


@dataclass(frozen=True)
class ArrayFile:
    """`check` refuses a shape with that many stored entries. Of several matrices, the one called `name` is meant."""

    path: Path
    max_bytes: int
    check: Callable[[tuple[int, ...], int], None]
    name: str
    taken: list[str] = field(default_factory=list)  # the name of the one that was read, if it has one

    def content(self) -> bytes:
        """Return the file's bytes, unpacked if it is gzipped."""
        raw = read_bytes(self.path, self.max_bytes)
        if raw.startswith(b"\x1f\x8b"):
            try:
                with gzip.open(io.BytesIO(raw)) as file:
                    self._check_length(iter(lambda: file.read(_STEP), b""))
                raw = gzip.decompress(raw)
            except (OSError, EOFError, zlib.error) as error:
                raise InputError(f"{self.path}: its gzip data are damaged or cut short ({error})") from None
        if packing := next((name for mark, name in _OTHER_PACKINGS.items() if raw.startswith(mark)), None):
            raise InputError(f"{self.path}: it is packed with {packing}; unpack it first")
        return raw

    def matrix(self, raw: bytes) -> Any:
        """Return the dense or sparse matrix, or None if the content has none of these formats."""
        is_old_mat = (
            ".mat" in map(str.lower, self.path.suffixes) and raw[:4].count(0) > 1 and raw[:4] != b"\xff\xfe\0\0"
        )
        readers = {
            ".npy": (raw.startswith(b"\x93NUMPY"), self._npy),
            ".npz": (raw.startswith(b"PK\x03\x04"), self._npz),
            ".mat": (raw[124:128] in (b"\0\1IM", b"\1\0MI", b"\0\2IM") or is_old_mat, self._mat),
            "Matrix Market": (b"%matrixmarket" in raw[:256].replace(b"\0", b"").lower(), self._matrix_market),
        }
        for format, (fits, read) in readers.items():
            try:
                if fits:
                    with warnings.catch_warnings(action="ignore"):
                        return self._verified(read(raw))
            except InputError:
                raise
            except Exception as error:  # these readers raise nearly every kind on a damaged file
                cause = str(error).strip().partition("\n")[0][:200] or type(error).__name__
                raise InputError(f"{self.path}: not a readable {format} file ({cause}); save it again") from None
        return None

    def _check_length(self, pieces: Iterable[bytes]) -> None:
        total = 0
        for piece in pieces:
            if (total := total + len(piece)) > self.max_bytes:
                raise too_large(self.path, self.max_bytes, "unpacked, it is ")

    def _verified(self, matrix: Any) -> Any:
        self.check(matrix.shape, matrix.nnz if sparse.issparse(matrix) else 0)
        if hasattr(matrix, "check_format"):
            matrix.check_format(full_check=True)  # SciPy's kernels trust the indices
        return matrix

    def _chosen(self, shapes: dict[str, tuple[int, ...]]) -> str:
        """A struct's field is called `struct.field`."""
        if not shapes:
            raise InputError(f"{self.path}: it holds no matrix; save one outside any cell, object or array of structs")
        names = [name for name, shape in shapes.items() if len(shape) == 2 and min(shape) > 1] or list(shapes)
        if len(found := [name for name in names if name.rpartition(".")[2].lower() == self.name.lower()] or names) != 1:
            raise InputError(
                f"{self.path}: it must hold one matrix, and has {', '.join(names)[:200]}; "
                f"save that one alone, or call it {self.name} and no other"
            )
        self.taken[:] = [found[0].rpartition(".")[2]]
        return found[0]

    def _npy_shape(self, file: Any, size: int) -> tuple[int, ...]:
        is_first = np.lib.format.read_magic(file) == (1, 0)
        shape, _, dtype = (np.lib.format.read_array_header_1_0 if is_first else np.lib.format.read_array_header_2_0)(
            file
        )
        if dtype.hasobject:
            raise InputError(
                f"{self.path}: it holds pickled objects, which are never loaded; save an array of numbers, "
                "or a sparse matrix with scipy.sparse.save_npz"
            )
        if math.prod(shape) * dtype.itemsize > size:
            raise InputError(
                f"{self.path}: its header has the shape {shape}, and its data end before that; save it again"
            )
        return tuple(shape)

    def _npy(self, raw: bytes) -> Any:
        self.check(self._npy_shape(io.BytesIO(raw), len(raw)), 0)
        return np.load(io.BytesIO(raw), allow_pickle=False)

    def _npz(self, raw: bytes) -> Any:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            members = archive.infolist()
            if not all(member.filename.endswith(".npy") for member in members):
                raise InputError(f"{self.path}: it is a workbook or an archive; save the matrix as CSV, .npy or .mat")
            if sum(member.file_size for member in members) > self.max_bytes:
                raise too_large(self.path, self.max_bytes, "unpacked, it is ")
            shapes = {x.filename[:-4]: self._npy_shape(archive.open(x), x.file_size) for x in members}
        if {"format", "shape", "data"} <= shapes.keys():
            return sparse.load_npz(io.BytesIO(raw))
        return np.load(io.BytesIO(raw), allow_pickle=False)[self._chosen(shapes)]

    def _mat(self, raw: bytes) -> Any:
        from scipy.io import loadmat, whosmat

        if raw[124:128] == b"\0\2IM":
            raise InputError(f"{self.path}: it is a version 7.3 file; save it with the option '-v7'")
        raw = self._only_numeric(raw)
        shapes = {name: shape for name, shape, kind in whosmat(io.BytesIO(raw)) if kind != "char"}
        self.check(shapes[name := self._chosen(shapes)], 0)
        return loadmat(io.BytesIO(raw), variable_names=[name])[name]

    def variables(self) -> dict[str, Any]:
        """Return all numeric variables of a MAT-file up to version 7."""
        from scipy.io import loadmat

        return loadmat(io.BytesIO(self._only_numeric(self.content())))

    def _only_numeric(self, raw: bytes) -> bytes:
        if order := {b"IM": "<", b"MI": ">"}.get(raw[126:128]):
            return b"".join([raw[:_MAT_HEADER], *self._numeric_variables(memoryview(raw)[_MAT_HEADER:], order)])
        return raw

    def _numeric_variables(self, data: memoryview, order: str) -> Iterator[bytes]:
        """Yield a MAT-file's numeric variables unpacked and checked, since SciPy's reader unpacks any amount, and
        crashes on an unknown type.
        """
        elements = list(_elements(data, order))
        self._check_length(piece for kind, body in elements if kind == _MAT_COMPRESSED for piece in _inflated(body))
        for element in elements:
            is_packed = element[0] == _MAT_COMPRESSED
            kind, body = next(_elements(memoryview(zlib.decompress(element[1])), order)) if is_packed else element
            if kind != _MAT_MATRIX:
                raise ValueError("a variable is damaged")
            yield from _numeric_arrays(body, order)

    def _matrix_market(self, raw: bytes) -> Any:
        from scipy.io import mminfo, mmread

        banner, _, rest = text_of(raw, self.path).lstrip().partition("\n")
        raw = " ".join(["%%MatrixMarket", *banner.lower().split()[1:]]).encode() + f"\n{rest}\n".encode()
        rows, columns, entries, layout, *_ = mminfo(io.BytesIO(raw))
        self.check((rows, columns), entries * (layout == "coordinate"))
        if entries > len(raw):
            raise InputError(
                f"{self.path}: its header has {entries} entries, and its data end before that; save it again"
            )
        return mmread(io.BytesIO(raw))


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """Yield the type and the body of each, in a MAT-file of level 5."""
    while len(data):
        kind, size = struct.unpack_from(order + "II", data)
        kind, size, start = (kind & 0xFFFF, kind >> 16, 4) if kind >> 16 else (kind, size, 8)
        if (end := start + size) > len(data) or (start == 4 and size > 4):
            raise ValueError("it ends inside a variable")
        yield kind, data[start:end]
        data = data[end + (kind != _MAT_COMPRESSED) * (-end % 8) :]


def _numeric_arrays(body: memoryview, order: str, name: bytes = b"") -> Iterator[bytes]:
    """Return a variable, or the fields of a struct, each as a variable of its own.

    MATLAB's hidden workspace has no name.
    """
    flags = struct.unpack_from(order + "I", body, 8)[0]
    if flags & 255 not in (_MAT_STRUCT, *_MAT_NUMERIC_CLASSES):
        return
    parts = list(_elements(body, order))
    if not (name := name or bytes(parts[2][1])):
        return
    if flags & 255 == _MAT_STRUCT:
        length, names, fields = struct.unpack(order + "I", parts[3][1])[0], bytes(parts[4][1]), parts[5:]
        for index, (_, value) in enumerate(fields if len(fields) * length == len(names) else ()):  # else it is an array
            if len(value) and name.count(b".") < _MAT_DEPTH:
                its_name = names[index * length : (index + 1) * length].rstrip(b"\0")
                yield from _numeric_arrays(value, order, name + b"." + its_name)
        return
    count = (6 if flags & 255 == 5 else 4) + (flags >> 11 & 1)
    if len(parts) != count or len(parts[0][1]) != 8 or not {x for x, _ in parts} <= _MAT_NUMBER_TYPES:
        raise ValueError("a variable is damaged")
    parts[2] = 1, memoryview(name)
    packed = b"".join(struct.pack(order + "II", kind, len(x)) + x + bytes(-len(x) % 8) for kind, x in parts)
    yield struct.pack(order + "II", _MAT_MATRIX, len(packed)) + packed


def _inflated(data: memoryview) -> Iterator[bytes]:
    inflater, step = zlib.decompressobj(), _STEP // 1024  # deflate packs about 1000 bytes into one at most
    return (inflater.decompress(data[start : start + step]) for start in range(0, len(data), step))
