"""A known object's attributed tracklets as an orbit's record: the catalogue's orbit, with their residuals from it."""

import contextlib
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection, select

from app.astro.brightness import apparent_minus_absolute
from app.astro.constants import ARCSEC
from app.astro.elements import to_elements
from app.astro.ephemeris import predict, sky_axes
from app.astro.nbody import PropagationError
from app.astro.orbit_classes import orbit_class
from app.db.clauses import Record, among
from app.db.columns import read_named
from app.db.records import MemberRecord, OrbitRecord
from app.db.tables.known import attributions
from app.db.tables.observations import detections, tracklets
from app.db.tables.review import known_objects
from app.vocabulary import Grade

_OBSERVER = ("observer_x", "observer_y", "observer_z")
_DETECTIONS = (
    select(
        *detections.c[("tracklet_id", "mjd_tdb", "ra", "dec", "sigma_east", "sigma_north", *_OBSERVER)],
        *tracklets.c["night", "v_mag"],
        *attributions.c["false_probability", "offset_arcsec"],
    )
    .join(tracklets, tracklets.c.id == detections.c.tracklet_id)
    .join(attributions, attributions.c.tracklet_id == tracklets.c.id)
    .order_by(*detections.primary_key)
)


class Described(NamedTuple):
    designation: str
    name: str
    offset_arcsec: float  # the median over its tracklets
    record: OrbitRecord


def _describe(known: Record, seen: Mapping[str, NDArray[Any]], secure_probability: float) -> Described:
    """`seen` has a row for each detection."""
    state = np.array([known.x, known.y, known.z, known.vx, known.vy, known.vz])
    place = predict(state, known.epoch_mjd_tdb, seen["mjd_tdb"], np.column_stack([seen[name] for name in _OBSERVER]))
    _, east, north = sky_axes(place.ra, place.dec)
    observed = sky_axes(seen["ra"], seen["dec"])[0]
    residuals = np.array([np.sum(observed * east, axis=1), np.sum(observed * north, axis=1)])
    h_mag = seen["v_mag"] - apparent_minus_absolute(place.sun_distance, place.distance, place.phase)
    ids, starts = np.unique(seen["tracklet_id"], return_index=True)
    members = [
        MemberRecord(
            tracklet_id=tracklet_id,
            h_mag=None if np.isnan(h_mag[start]) else h_mag[start],
            residual_east_arcsec=own[0].tolist(),
            residual_north_arcsec=own[1].tolist(),
            used=[True] * own.shape[1],
        )
        for tracklet_id, start, own in zip(ids, starts, np.split(residuals / ARCSEC, starts[1:], axis=1), strict=True)
    ]
    elements = {name: float(value) for name, value in to_elements(state)._asdict().items()}
    false_probability = -np.expm1(np.log1p(-seen["false_probability"][starts]).sum())  # that any one is false
    record = OrbitRecord(
        is_linkage=False,
        epoch_mjd_tdb=known.epoch_mjd_tdb,
        state=state.tolist(),
        covariance=[0.0] * 36,  # a catalogue gives none
        **elements,
        h_mag=known.h_mag,
        orbit_class=orbit_class(elements["a"], elements["e"], elements["i"]),
        rms_arcsec=np.sqrt(np.mean(residuals**2)) / ARCSEC,
        normalised_rms=np.sqrt(np.mean((residuals / [seen["sigma_east"], seen["sigma_north"]]) ** 2)),
        n_tracklets=len(ids),
        n_nights=len(set(seen["night"].tolist())),
        n_detections=len(observed),
        arc_days=np.ptp(seen["mjd_tdb"]),
        false_probability=false_probability,
        grade=Grade.SECURE if false_probability < secure_probability else Grade.TENTATIVE,
        members=members,
    )
    return Described(known.designation, known.name, float(np.median(seen["offset_arcsec"][starts])), record)


def describe(
    connection: Connection, tracklet_ids: Mapping[str, Sequence[int]], secure_probability: float
) -> list[Described]:
    """For the tracklets of each designation. Of a designation that the catalogue repeats, the last line counts."""
    chosen = select(known_objects).where(known_objects.c.designation.in_(tracklet_ids))
    catalogued = {row.designation: row for row in connection.execute(chosen.order_by(*known_objects.primary_key))}
    every_id = (n for ids in tracklet_ids.values() for n in ids)
    columns = read_named(connection, _DETECTIONS.where(among(detections.c.tracklet_id, every_id)))
    described = []
    for designation, ids in tracklet_ids.items():
        starts, stops = (np.searchsorted(columns["tracklet_id"], ids, side) for side in ("left", "right"))
        rows = np.concatenate(list(map(np.arange, starts, stops)))
        with contextlib.suppress(PropagationError):  # an impactor, whose last tracklet the search stopped short of
            seen = {name: values[rows] for name, values in columns.items()}
            described.append(_describe(catalogued[designation], seen, secure_probability))
    return described
