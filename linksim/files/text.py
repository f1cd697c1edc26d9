"""Finding, reading and replacing files."""

import codecs
import contextlib
import os
import re
import uuid
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path

from linksim.base.errors import InputError, unknown_name

_PACKAGE = Path(__file__).resolve().parents[1]
# UTF-32 comes first: its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
UNDECODABLE = "\ufffd"


def shipped(folder: str) -> Path:
    """Return the shipped folder `codes`, `channels` or `experiments`: inside the package in a wheel, beside it in a
    checkout.
    """
    installed = _PACKAGE / "data" / folder
    return installed if installed.is_dir() else _PACKAGE.parent / folder


def is_shipped(path: Path) -> bool:
    return path.parent in (shipped("codes"), shipped("channels"))


def canonical(name: str) -> str:
    """Return the one spelling of a name that may come in any letter case, with `_` or `-`."""
    return name.strip().lower().replace("_", "-")


def locate(name: str | os.PathLike[str], folder: str, beside: Path = Path()) -> Path:
    """Return a user's file, relative to `beside`, or else the shipped file of that name."""
    text = os.fspath(name)
    for candidate in (text, text + ".toml"):
        path = beside / os.path.expanduser(candidate)
        if os.path.isfile(path):
            return path
    files = {path.stem: path for path in sorted(shipped(folder).iterdir()) if path.suffix in (".toml", ".qc", ".alist")}
    if canonical(text) in files:
        return files[canonical(text)]
    if Path(text).suffix or Path(text).name != text:
        raise InputError(f"there is no file {str(beside / text)!r}; check the path, or name one of {', '.join(files)}")
    raise unknown_name(folder.removesuffix("s"), text, files)


def locate_all(names: Iterable[Path], folder: str, beside: Path = Path()) -> tuple[Path, ...]:
    """A name with commas is a list, unless there is such a file."""
    found = []
    for name in names:
        is_one = any(os.path.isfile(beside / text) for text in (name, f"{name}.toml"))
        found += [locate(part.strip(), folder, beside) for part in ([str(name)] if is_one else str(name).split(","))]
    return tuple(dict.fromkeys(found))


def short_names(paths: Collection[Path]) -> dict[Path, str]:
    """Return each file's bare name, if that tells it from the others."""
    stems = {path: Path(path.stem).stem if path.suffix.lower() == ".gz" else path.stem for path in paths}
    counts = Counter(stems.values())
    return {path: stem if counts[stem] == 1 else path.as_posix() for path, stem in stems.items()}


def too_large(path: Path, max_bytes: int, start: str = "") -> InputError:
    return InputError(f"{path}: {start}larger than the limit of {max_bytes >> 20} MiB; check that it is the right file")


def read_bytes(path: Path, max_bytes: int) -> bytes:
    try:
        with path.open("rb") as file:
            size = os.fstat(file.fileno()).st_size  # a pipe has none
            raw = b"" if size > max_bytes else file.read(size or max_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot read it ({error.strerror}); check the path and its permissions") from None
    if max(size, len(raw)) > max_bytes:
        raise too_large(path, max_bytes)
    return raw


def read_text(path: Path, max_bytes: int) -> str:
    return text_of(read_bytes(path, max_bytes), path)


def text_of(raw: bytes, path: Path) -> str:
    """Decode a file's bytes into text with plain line ends. Bytes of an unknown code page become `UNDECODABLE`."""
    text = raw.decode(_encoding(raw), errors="replace").lstrip("\ufeff").rstrip("\x1a")
    if "\0" in text:
        raise InputError(f"{path}: not a text file; save it as UTF-8")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _encoding(raw: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if raw.startswith(mark):
            return encoding
    # Unmarked UTF-16: our formats start with an ASCII character, so one of its two bytes is zero.
    if len(raw) >= 2 and (raw[0] == 0) != (raw[1] == 0):
        return "utf-16-be" if raw[0] == 0 else "utf-16-le"
    return "utf-8"


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a draft to write. It replaces `path` in one step, or not at all."""
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.draft")
    try:
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def file_name(label: str) -> str:
    """Return a label as a single, harmless path component."""
    return re.sub(r"[^\w.+-]+", "-", label).strip(".-")[:60] or "unnamed"
