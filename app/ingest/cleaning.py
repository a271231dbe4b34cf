"""From observations to tracklets: duplicates, gaps and reused names."""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from app.astro.compiled import Bools, Floats, Ints
from app.astro.constants import ARCSEC, DAY_S
from app.formats.ledger import Outcome
from app.formats.observations import Observations, select
from app.ingest.hashing import name_hashes
from app.ingest.motion import KINK, Track, kinks, objects_by_id, objects_in
from app.settings.ingest import IngestSettings

MAX_DETECTIONS = 2000
SAME_EXPOSURE = 0.5 / DAY_S  # a time given to five decimals is rounded by up to 0.43 s
SAME_SOURCE = 2 * ARCSEC  # the MPC's limit for near-duplicates
_IDENTICAL = 0.001 * ARCSEC
_JUMP_ALLOWANCE = 10 * ARCSEC

LeaveOut = Callable[[Observations, Outcome, str], None]
_OnSplit = Callable[[Observations, str], None]  # the rows of all the parts, and what told them apart


@dataclass(frozen=True)
class Groups:
    """Tracklets, as consecutive runs of rows in time order."""

    rows: Observations
    sizes: Ints

    @classmethod
    def of(cls, rows: Observations, labels: Ints) -> "Groups":
        """Rows with one label are already together."""
        starts = np.flatnonzero(np.diff(labels, prepend=labels[:1] - 1))
        return cls(rows, np.diff(starts, append=len(rows)))

    @functools.cached_property
    def starts(self) -> Ints:
        return np.cumsum(self.sizes) - self.sizes

    @functools.cached_property
    def owner(self) -> Ints:
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    def only(self, chosen: Bools) -> "Groups":
        return Groups(select(self.rows, chosen[self.owner]), self.sizes[chosen])

    def without(self, dropped: Bools) -> "Groups":
        """Without these rows, and without the tracklets that have no others."""
        return Groups.of(select(self.rows, ~dropped), self.owner[~dropped])

    def rows_of(self, index: int) -> Observations:
        return self.rows[self.starts[index] : self.starts[index] + self.sizes[index]]


def unit_vectors(rows: Observations) -> Floats:
    ra, dec = rows["ra"], rows["dec"]
    return np.stack([np.cos(dec) * np.cos(ra), np.cos(dec) * np.sin(ra), np.sin(dec)], axis=-1)


def _steps(rows: Observations) -> tuple[Floats, Floats]:
    """Time and angle from the row before; NaN for the first."""
    elapsed = np.diff(rows["mjd_utc"], prepend=np.nan)
    return elapsed, np.linalg.norm(np.diff(unit_vectors(rows), axis=0, prepend=np.nan), axis=1)


def clean(
    rows: Observations, settings: IngestSettings, leave_out: LeaveOut, on_split: _OnSplit = lambda *_: None
) -> Groups:
    """The tracklets among rows that include all of each trkSub and station. The rows' order does not matter."""
    groups = _split_at_gaps(rows, settings, leave_out)
    too_long = groups.sizes > MAX_DETECTIONS
    leave_out(groups.only(too_long).rows, "skipped", f"over {MAX_DETECTIONS} detections in one tracklet")
    groups = _split_at_jumps(groups.only(~too_long), np.radians(settings.max_rate_deg_day), on_split)
    groups = _merge(groups, SAME_EXPOSURE, SAME_SOURCE, _keep_best, "same exposure as another line", leave_out)
    window = settings.duplicate_window_s / DAY_S
    groups = _merge(
        groups, window, _IDENTICAL, _average_time, "same position as a line seconds away; merged", leave_out
    )
    return _split_by_motion(_split_by_trk_id(groups, on_split), on_split)


def _split_at_gaps(rows: Observations, settings: IngestSettings, leave_out: LeaveOut) -> Groups:
    names = name_hashes(rows)
    # Of exact duplicates the first is kept: the one that says most, so that the file's order does not decide.
    preference = (rows["line"], rows["file"], rows["band"], rows["mag"], rows["rms_ra_arcsec"])
    order = np.lexsort((*preference, rows["dec"], rows["ra"], rows["mjd_utc"], names))
    rows, names = select(rows, order), names[order]
    same_name = np.diff(names, prepend=names[:1] + np.uint64(1)) == 0
    elapsed, moved = _steps(rows)
    repeated = same_name & (elapsed == 0) & (moved == 0)
    leave_out(select(rows, repeated), "duplicate", "repeats another line")
    _hand_on_labels(rows, np.flatnonzero(repeated), np.flatnonzero(~repeated)[np.cumsum(~repeated)[repeated] - 1])
    labels = np.cumsum(~same_name | (elapsed > settings.max_gap_days))
    return Groups.of(select(rows, ~repeated), labels[~repeated])


def _hand_on_labels(rows: Observations, dropped: Ints, kept: Ints) -> None:
    """What only a duplicate says about its object goes to the row that stays in its place."""
    for name in ("designation", "trk_mpc"):
        column = rows[name]
        says_more = (column[dropped] != b"") & (column[kept] == b"")
        column[kept[says_more]] = column[dropped[says_more]]


def _split(
    groups: Groups, suspects: Ints, label: Callable[[Observations], Ints], on_split: _OnSplit, by: str
) -> Groups:
    """Part the tracklets of the suspect rows by the labels, from 0, that `label` gives to the rows of each."""
    labels = np.zeros(len(groups.rows), dtype=np.int64)
    for index in np.unique(groups.owner[suspects]).tolist():
        start = groups.starts[index]
        labels[start : start + groups.sizes[index]] = label(groups.rows_of(index))
    if not labels.any():
        return groups
    on_split(select(groups.rows, np.isin(groups.owner, groups.owner[labels > 0])), by)
    labels += groups.owner * MAX_DETECTIONS
    order = np.argsort(labels, kind="stable")
    return Groups.of(select(groups.rows, order), labels[order])


def _track(rows: Observations) -> Track:
    coarsest = np.fmax(2 * rows["precision_arcsec"], 5 * np.fmax(rows["rms_ra_arcsec"], rows["rms_dec_arcsec"]))
    return Track(rows["mjd_utc"].copy(), unit_vectors(rows), np.fmax(KINK, coarsest * ARCSEC))


def _split_by_trk_id(groups: Groups, on_split: _OnSplit) -> Groups:
    def label(rows: Observations) -> Ints:
        if len(rows) == 2 and (rows["designation"] != b"").all():
            return np.zeros(2, dtype=np.int64)  # too few to show one motion, but said to be one object
        ids, which = np.unique(rows["trk_id"], return_inverse=True)
        return objects_by_id(_track(rows), which - (ids[0] == b""))

    given = np.flatnonzero(groups.rows["trk_id"] != b"")
    ids, owner = groups.rows["trk_id"][given], groups.owner[given]
    return _split(groups, given[1:][(ids[1:] != ids[:-1]) & (owner[1:] == owner[:-1])], label, on_split, "trkID")


def _split_by_motion(groups: Groups, on_split: _OnSplit) -> Groups:
    """Not from spacecraft, whose own motion makes kinks."""
    is_inner = groups.owner[:-2] == groups.owner[2:]
    suspects = 1 + np.flatnonzero(kinks(_track(groups.rows)) & is_inner)
    suspects = suspects[~np.strings.startswith(groups.rows["site_system"][suspects], b"ICRF")]
    return _split(groups, suspects, lambda rows: objects_in(_track(rows)), on_split, "motion")


def _split_at_jumps(groups: Groups, max_rate: float, on_split: _OnSplit) -> Groups:
    """Part the detections of different objects that were given one name in one night."""

    def label(rows: Observations) -> Ints:
        by_motion, labels = objects_in(_track(rows)), np.zeros(len(rows), dtype=np.int64)
        for count, chosen in enumerate(by_motion == one for one in np.unique(by_motion)):
            labels[chosen] = _follow_objects(rows[chosen], max_rate) + (labels.max() + 1 if count else 0)
        return labels

    elapsed, moved = _steps(groups.rows)
    jumps = moved > _JUMP_ALLOWANCE + max_rate * elapsed
    jumps[groups.starts] = False
    return _split(groups, np.flatnonzero(jumps), label, on_split, "a jump")


def _follow_objects(rows: Observations, max_rate: float) -> Ints:
    """Each detection continues the nearest object that could have reached it, or starts a new one."""
    vectors, times = unit_vectors(rows), rows["mjd_utc"]
    latest, labels = [0], [0]
    for index in range(1, len(rows)):
        moved = np.linalg.norm(vectors[latest] - vectors[index], axis=1)
        moved[moved > _JUMP_ALLOWANCE + max_rate * (times[index] - times[latest])] = np.inf
        label = int(np.argmin(moved)) if np.isfinite(moved).any() else len(latest)
        latest[label : label + 1] = [index]
        labels.append(label)
    return np.array(labels)


def _keep_best(run: Observations) -> int:
    return int(np.argmin(np.nan_to_num(run["rms_ra_arcsec"], nan=np.inf)))


def _average_time(run: Observations) -> int:
    if np.isnan(run["reported_mjd_utc"][0]):
        run["reported_mjd_utc"][0] = run["mjd_utc"][0]
    run["mjd_utc"][0], run["leap_s"][0] = run["mjd_utc"].mean(), np.nan
    return 0


def _merge(
    groups: Groups,
    window: float,
    radius: float,
    combine: Callable[[Observations], int],
    reason: str,
    leave_out: LeaveOut,
) -> Groups:
    """Reduce each run of detections that are close in time and place to the one that `combine` picks."""
    rows = groups.rows
    elapsed, moved = _steps(rows)
    close = (elapsed <= window) & (moved <= radius)
    close[groups.starts] = False
    if not close.any():
        return groups
    times = rows["mjd_utc"]
    runs: list[list[int]] = []  # first and last; a run spans at most the window, so a fast series is not collapsed
    for index in np.flatnonzero(close).tolist():
        if not runs or runs[-1][1] != index - 1:
            runs.append([index - 1, index])
        elif times[index] - times[runs[-1][0]] <= window:
            runs[-1][1] = index
    kept = np.arange(len(rows))
    for first, last in runs:
        kept[first : last + 1] = first + combine(rows[first : last + 1])
    dropped = kept != np.arange(len(rows))
    _hand_on_labels(rows, np.flatnonzero(dropped), kept[dropped])
    leave_out(select(rows, dropped), "duplicate", reason)
    return Groups.of(select(rows, ~dropped), groups.owner[~dropped])
