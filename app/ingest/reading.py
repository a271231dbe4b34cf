"""From files to cleaned tracklets, with no database."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from app.astro.compiled import Bools, Floats
from app.astro.constants import DAY_S
from app.astro.photometry import V_MINUS_BAND
from app.astro.planets import LAST_MJD
from app.astro.timescales import UNIX_EPOCH_MJD
from app.formats.column_mapping import TableOptions
from app.formats.ledger import Ledger, Outcome, printable
from app.formats.observations import Observations, select
from app.formats.reader import read_observations
from app.formats.streams import InputError, Limits
from app.ingest.cleaning import Groups, clean
from app.ingest.copies import CopiesInInput
from app.ingest.hashing import name_hashes
from app.ingest.sites import site_faults
from app.ingest.spool import Spool
from app.settings.ingest import IngestSettings

BATCH_ROWS = 200_000
_NAME_BINS = 128
_MANY_SINGLES = 10
_YEAR_1900_MJD = 15_020.0
_KNOWN_BANDS = np.array(list(V_MINUS_BAND), dtype="S8").view(np.uint64)  # numbers compare faster

Progress = Callable[[str], None]


class Input(NamedTuple):
    content: Path | IO[bytes]
    name: str  # what messages and reports call it


Inputs = Sequence[Input | Path | str]


def as_input(item: Input | Path | str) -> Input:
    """The path "-" is standard input."""
    if isinstance(item, Input):
        return Input(item.content, printable(item.name))
    return Input(sys.stdin.buffer, "standard input") if str(item) == "-" else Input(Path(item), printable(str(item)))


def open_input(item: Input) -> contextlib.AbstractContextManager[IO[bytes]]:
    if not isinstance(item.content, Path):
        return contextlib.nullcontext(item.content)
    try:
        return item.content.open("rb")
    except OSError as error:
        raise InputError(f"{item.name}: cannot be read ({error.strerror})") from error


def limits_of(settings: IngestSettings) -> Limits:
    return Limits(
        settings.max_bytes, settings.max_lines, settings.max_line_length, settings.max_gzip_ratio, settings.max_depth
    )


class Reading(contextlib.AbstractContextManager["Reading"]):
    """The usable observations of some files, and the account of their lines."""

    def __init__(self, settings: IngestSettings, progress: Progress | None = None) -> None:
        self.settings = settings
        self.progress: Progress = progress or (lambda _: None)
        self.ledgers: list[Ledger] = []
        self._spool = Spool()
        self._designated_times: list[Floats] = []

    def __exit__(self, *_: object) -> None:
        self._spool.close()

    def read(self, inputs: Inputs) -> None:
        options = TableOptions(self.settings.columns, self.settings.time_scale, self.settings.default_station)
        for item in map(as_input, inputs):
            ledger = Ledger(item.name)
            self.ledgers.append(ledger)
            with open_input(item) as stream:
                for rows in read_observations(stream, ledger, limits_of(self.settings), options):
                    rows["file"] = len(self.ledgers) - 1
                    self._add(rows)
                    self.progress(f"Reading {item.name}: {ledger.total:,} {ledger.unit}s")

    def _add(self, rows: Observations) -> None:
        dropped = np.zeros(len(rows), dtype=bool)
        for reason, faulty in self._faults(rows).items():
            self.leave_out(select(rows, faulty & ~dropped), "skipped", reason)
            dropped |= faulty
        rows = select(rows, ~dropped)
        self._note_unknown_bands(rows)
        if (is_designated := rows["designation"] != b"").any():
            self._designated_times.append(rows["mjd_utc"][is_designated])
        bins = (name_hashes(rows) % np.uint64(_NAME_BINS)).astype(np.int64)
        self._spool.add(rows, bins, bins)

    def _note_unknown_bands(self, rows: Observations) -> None:
        bands = rows["band"].copy().view(np.uint64)
        if unknown := np.setdiff1d(bands, _KNOWN_BANDS).tolist():
            lines = rows["line"][np.isin(bands, unknown) & ~np.isnan(rows["mag"])]
            if len(lines):
                self.ledgers[-1].count_remark("in a band that is not known, taken as V", int(lines.min()), len(lines))

    def _faults(self, rows: Observations) -> dict[str, Bools]:
        wanted = [code.encode() for code in self.settings.stations]
        latest = LAST_MJD - 5 if self.settings.allow_future else UNIX_EPOCH_MJD + time.time() / DAY_S + 2
        return {
            "station left out by the filter": ~np.isin(rows["station"], wanted) & bool(wanted),
            "date before 1900": rows["mjd_utc"] < _YEAR_1900_MJD,
            "date in the future": rows["mjd_utc"] > latest,
            **site_faults(rows),
        }

    def tracklets(self) -> Iterator[Groups]:
        """Batches in no particular order, each with every tracklet of the names in it. Call it once."""
        minimum = self.settings.min_detections
        copies, n_rows, n_tracklets = None, 0, 0
        if self._designated_times:
            copies = CopiesInInput(self._cleaned(quietly=True), np.concatenate(self._designated_times))
        for batch, groups in enumerate(self._cleaned()):
            if copies:
                groups = copies.resolve(batch, groups, self.leave_out)
            n_rows, n_tracklets = n_rows + len(groups.rows), n_tracklets + len(groups.sizes)
            short = groups.sizes < minimum
            self.leave_out(groups.only(short).rows, "skipped", f"tracklet of fewer than {minimum} detections")
            if not short.all():
                yield groups.only(~short)
        if n_rows == n_tracklets >= _MANY_SINGLES:  # as when a column of detections' ids was taken for the names
            self.ledgers[-1].remark(
                "no two detections of a night share a name, so they can only join orbits (see --column)"
            )
        self._spool.close()

    def _cleaned(self, quietly: bool = False) -> Iterator[Groups]:
        for rows, _ in self._spool.batches(BATCH_ROWS):
            if quietly:
                yield clean(rows, self.settings, lambda *_: None)
            else:
                yield clean(rows, self.settings, self.leave_out, self._note_split)

    def _note_split(self, rows: Observations, told_by: str) -> None:
        for file in np.unique(rows["file"]).tolist():
            lines = rows["line"][rows["file"] == file]
            remark = f"under a name that several objects share in one night; split by {told_by}"
            self.ledgers[file].count_remark(remark, int(lines.min()), len(lines))

    def leave_out(self, rows: Observations, outcome: Outcome, reason: str) -> None:
        for file in np.unique(rows["file"]).tolist():
            own = rows["file"] == file
            lines, counts = rows["line"][own], rows["n_lines"][own]
            leading = [lines[counts > more + 1] + more for more in range(counts.max() - 1)]
            self.ledgers[file].leave_out(outcome, reason, np.concatenate([*leading, rows["last_line"][own]]))

    def count(self, rows: Observations, stored: Bools) -> None:
        """Enter these rows' lines as stored, or else as duplicates of what the database holds."""
        for file in np.unique(rows["file"]).tolist():
            own = rows["file"] == file
            self.ledgers[file].stored += int(rows["n_lines"][own & stored].sum())
            self.ledgers[file].already_stored += int(rows["n_lines"][own & ~stored].sum())
