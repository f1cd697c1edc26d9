"""The SQLite store of a results folder. Its format is described in docs/reference/store.md."""

import contextlib
import dataclasses
import json
import os
import sqlite3
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from linksim.base.errors import InputError, LinksimError, writing_to
from linksim.montecarlo.statistics import Counts
from linksim.montecarlo.tally import Batch, Entry, StopRule, Tally

FILE_NAME = "store.sqlite"
FORMAT_VERSION = 2
_APPLICATION_ID = int.from_bytes(b"lsim", "big")
_SCHEMA = f"""
BEGIN IMMEDIATE;
CREATE TABLE runs (number INTEGER PRIMARY KEY, content TEXT NOT NULL, checksum INTEGER NOT NULL);
CREATE TABLE facts (key TEXT PRIMARY KEY, content TEXT NOT NULL, checksum INTEGER NOT NULL);
CREATE TABLE batches (
    key TEXT, first INTEGER, frames INTEGER, content TEXT NOT NULL, checksum INTEGER NOT NULL,
    PRIMARY KEY (key, first, frames)
) WITHOUT ROWID;
CREATE TABLE derived_files (name TEXT PRIMARY KEY);
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = 1;
COMMIT;
"""
_TO_FORMAT_2 = """
BEGIN IMMEDIATE;
CREATE TABLE inputs (key TEXT, path BLOB, digest TEXT, PRIMARY KEY (key, path, digest)) WITHOUT ROWID;
PRAGMA user_version = 2;
COMMIT;
"""


@dataclass(frozen=True)
class Run:
    """One invocation: what was asked, and with which software."""

    command: str
    started: str
    settings: dict[str, Any]
    versions: dict[str, str]
    rule: StopRule
    entries: list[Entry]
    required: list[dict[str, Any]] = dataclasses.field(default_factory=list)  # what a search for an SNR has found

    @property
    def is_merged(self) -> bool:
        return "pooled_runs" in self.settings


class Store:
    """Every write is one transaction. Rows carry a checksum, since SQLite does not notice a flipped bit in a value."""

    def __init__(self, connection: sqlite3.Connection, name: str) -> None:
        self._connection, self._name = connection, name

    def _damaged(self, detail: str) -> LinksimError:
        return LinksimError(
            f"{self._name} is damaged ({detail}) and was left as it is; move it away, or use another --out"
        )

    @contextlib.contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            name = getattr(error, "sqlite_errorname", "")
            if name.startswith(("SQLITE_FULL", "SQLITE_IOERR", "SQLITE_READONLY", "SQLITE_CANTOPEN", "SQLITE_BUSY")):
                raise LinksimError(
                    f"cannot write to {self._name} ({error}); earlier results are whole, so check the free space "
                    "and the folder's permissions, and run again"
                ) from error
            raise self._damaged(str(error).splitlines()[0][:80]) from error

    def _query(self, sql: str, *values: object) -> list[Any]:
        with self._explaining():
            return self._connection.execute(sql, values).fetchall()

    def _check(self, create: bool) -> None:
        (application,), (version,) = self._query("PRAGMA application_id")[0], self._query("PRAGMA user_version")[0]
        if not (application or version or self._query("SELECT 1 FROM sqlite_master")):
            if not create:
                raise InputError(f"{self._name} is empty; run a simulation with this folder as --out first")
            with self._explaining():
                self._connection.executescript(_SCHEMA)
        elif application != _APPLICATION_ID:
            raise LinksimError(f"{self._name} is not a linksim store and was left as it is; use another --out")
        elif version > FORMAT_VERSION:
            raise LinksimError(
                f"{self._name} has format {version}, newer than this linksim's {FORMAT_VERSION}; upgrade linksim"
            )
        elif (verdict := self._query("PRAGMA quick_check(1)")[0][0]) != "ok":
            raise self._damaged(" ".join(verdict.split()))

    def upgrade(self) -> None:
        """Bring the store to the present format before the first write. A store that is only read keeps its format."""
        if self._query("PRAGMA user_version")[0][0] == 1:
            with self._explaining():
                self._connection.executescript(_TO_FORMAT_2)

    def _put(self, table: str, key: tuple[object, ...], content: object, if_there: str = "IGNORE") -> None:
        text = json.dumps(content)
        sql = f"INSERT OR {if_there} INTO {table} VALUES ({'?, ' * len(key)}?, ?)"
        self._query(sql, *key, text, _checksum(key, text))

    def _verified(self, row: tuple[Any, ...]) -> Any:
        *key, text, checksum = row
        if not isinstance(text, str) or _checksum(tuple(key), text) != checksum:
            raise self._damaged("a checksum is wrong")
        return json.loads(text)

    def put_run(self, number: int, run: Run) -> None:
        """A search writes its run again as it adds points."""
        self._put("runs", (number,), dataclasses.asdict(run), "REPLACE")

    def parts_of(self, run: Run) -> list[Run]:
        """Return the runs that were merged into a run, or else that run alone."""
        return list(map(self.run, run.settings["pooled_runs"])) if run.is_merged else [run]

    def run_numbers(self) -> list[int]:
        return [number for (number,) in self._query("SELECT number FROM runs ORDER BY number")]

    def run(self, number: int) -> Run:
        stored = self._verified(self._query("SELECT * FROM runs WHERE number = ?", number)[0])
        rule = StopRule(**{"weighs_errors": False} | stored["rule"])
        return Run(**stored | {"rule": rule, "entries": [Entry(**entry) for entry in stored["entries"]]})

    def add_facts(self, key: str, facts: dict[str, Any]) -> None:
        self._put("facts", (key,), facts)

    def facts(self, key: str) -> dict[str, Any] | None:
        return next((self._verified(row) for row in self._query("SELECT * FROM facts WHERE key = ?", key)), None)

    def add_batch(self, key: str, batch: Batch, counts: Counts) -> None:
        self._put("batches", (key, *batch), dict(counts))

    def add_input(self, key: str, path: str, digest: str) -> None:
        self._query("INSERT OR IGNORE INTO inputs VALUES (?, ?, ?)", key, os.fsencode(path), digest)

    def inputs(self, key: str) -> list[tuple[str, str]]:
        """Return the path and the digest of each file that a plug-in loaded for these counts."""
        if self._query("PRAGMA user_version")[0][0] == 1:  # that format recorded none
            return []
        rows = self._query("SELECT path, digest FROM inputs WHERE key = ?", key)
        return [(os.fsdecode(path), digest) for path, digest in rows]

    def copy_from(self, other: "Store", run: Run) -> None:
        """Take over the facts, the batches and the plug-ins' files of another store's run, in one transaction."""
        keys = {(table, entry.counts_key) for entry in run.entries for table in ("batches", "inputs")}
        keys |= {("facts", key) for entry in run.entries for key in entry.fact_keys}
        with self._explaining(), self._connection:
            self._connection.execute("BEGIN")
            for table, key in keys:
                for row in other._query(f"SELECT * FROM {table} WHERE key = ?", key):
                    self._query(f"INSERT OR IGNORE INTO {table} VALUES ({', '.join('?' * len(row))})", *row)

    def batches(self, entry: Entry) -> dict[Batch, Counts]:
        rows = self._query("SELECT * FROM batches WHERE key = ?", entry.counts_key)
        return {Batch(*row[1:3]): self._verified(row) for row in rows}

    def tally(self, entry: Entry, rule: StopRule) -> Tally:
        """Return a point, as far as the stored results take it."""
        tally = Tally(entry, rule, self.batches(entry))
        self.offer_facts(tally)
        return tally

    def offer_facts(self, tally: Tally) -> None:
        """Gives a tally its facts, once they are all there."""
        found = [facts for key in tally.entry.fact_keys if (facts := self.facts(key)) is not None]
        if len(found) == len(tally.entry.fact_keys):
            tally.learn(found)

    def add_derived_files(self, names: Iterable[str]) -> None:
        """Record files that the next run in the folder makes out of date."""
        for name in names:
            self._query("INSERT OR IGNORE INTO derived_files VALUES (?)", name)

    def has_derived(self, name: str) -> bool:
        return bool(self._query("SELECT 1 FROM derived_files WHERE name = ?", name))

    def replace_derived_files(self, names: Iterable[str]) -> set[str]:
        """Records the files that were just derived. Returns those from before that are now out of date."""
        before, now = {name for (name,) in self._query("SELECT name FROM derived_files")}, set(names)
        if before != now:
            with self._explaining(), self._connection:
                self._connection.execute("BEGIN")
                self._connection.execute("DELETE FROM derived_files")
                self._connection.executemany("INSERT INTO derived_files VALUES (?)", [(name,) for name in now])
        return {name for name in before - now if isinstance(name, str) and name == os.path.basename(name)}


def _checksum(key: tuple[object, ...], text: str) -> int:
    return zlib.crc32(f"{'|'.join(map(str, key))}|{text}".encode())


@contextlib.contextmanager
def _connected(location: str, create: bool) -> Iterator[Store]:
    try:
        connection = sqlite3.connect(location, timeout=30, isolation_level=None)
    except sqlite3.Error as error:
        raise LinksimError(f"cannot open {location} ({error}); check its permissions, or use another --out") from error
    with contextlib.closing(connection):
        store = Store(connection, location)
        store._check(create)
        if create:
            store.upgrade()
        yield store


@contextlib.contextmanager
def for_writing(folder: Path | None) -> Iterator[Store]:
    """Return the folder's store, for this process alone; or one in memory."""
    with contextlib.ExitStack() as stack:
        if folder is not None:
            with writing_to(f"the folder {folder}"):
                folder.mkdir(parents=True, exist_ok=True)
                try:
                    stack.enter_context(FileLock(lock := folder / ".lock", timeout=0))
                except Timeout:
                    raise LinksimError(
                        f"another run is using {folder}; wait for it to end, or use another --out. If there is none, "
                        f"remove the stale lock {lock}"
                    ) from None
        yield stack.enter_context(_connected(":memory:" if folder is None else str(folder / FILE_NAME), create=True))


def for_reading(folder: Path) -> contextlib.AbstractContextManager[Store]:
    """Works while a run is writing."""
    if not os.path.isfile(folder / FILE_NAME):
        raise InputError(f"there is no {FILE_NAME} in {folder}; give the --out folder of an earlier run")
    return _connected(str(folder / FILE_NAME), create=False)


@contextlib.contextmanager
def copy_in_memory(folder: Path) -> Iterator[Store]:
    """Return a copy of a folder's store in the present format, which no other run can change."""
    with for_reading(folder) as saved, for_writing(None) as copy:
        with saved._explaining():
            saved._connection.backup(copy._connection)
        copy.upgrade()
        yield copy
