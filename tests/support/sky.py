"""Made-up asteroids: observed through the real ingest, and stored as linkages of whatever shape a test needs."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from sqlalchemy import func, select, update

from app.astro import elements, ephemeris, observers, timescales
from app.astro.brightness import apparent_minus_absolute
from app.astro.constants import ARCSEC, TAU
from app.astro.nbody import propagate
from app.astro.orbit_classes import orbit_class
from app.db import orbits as orbit_store
from app.db.fits import Fits
from app.db.records import MemberRecord, OrbitRecord
from app.db.tables.observations import tracklets
from app.formats.mpcorb import MinorPlanet, format_line
from app.formats.observation_writers import psv_lines
from app.formats.observations import blank_observations
from app.ingest import ingest_files
from app.review.candidates.reading import read_candidate
from app.review.upkeep import sync
from app.settings.ingest import IngestSettings

EPOCH = 58018.4  # an evening in Hawaii at the September equinox, when RA 0 is at opposition
ELIGIBLE = (0, 6, 21, 470, 492)  # nights after EPOCH: 3+2
INELIGIBLE = (0, 6, 21, 470)
H_MAG = 18.0
NOISE_ARCSEC = 0.1
GOOD = {"h_mag": H_MAG, "uncertainty": "0", "n_oppositions": 9, "arc": "2005-2024"}  # a well-known orbit, in MPCORB


@dataclass
class Asteroid:
    state: np.ndarray
    tracklet_ids: list[int]
    trksubs: list[str]
    days: tuple[int, ...]
    id: int | None = None  # of its orbit

    def mpcorb_line(self, designation, epoch=60800.0, ahead_deg=0.0, **facts):
        at_epoch = elements.to_elements(propagate(self.state, EPOCH, [epoch])[0])._asdict()
        at_epoch["mean_anomaly"] += math.radians(ahead_deg)
        values = {name: float(value) for name, value in at_epoch.items() if name != "q"}
        return format_line(
            MinorPlanet(designation=designation, epoch_mjd_tt=epoch, **{"name": f"Rock {designation}"} | values | facts)
        )


class Sky:
    def __init__(self, engine, folder):
        self.engine, self.folder = engine, folder
        self.random = np.random.default_rng(5)
        self.numbers = itertools.count()

    def observe(self, days=ELIGIBLE, trksubs=None, state=None, **fields):
        """An asteroid near opposition at EPOCH, with one tracklet on each of these days."""
        if state is None:
            a, e, i, node, anomaly = self.random.uniform([2.55, 0.02, 0.02, 0, -0.1], [2.7, 0.15, 0.2, TAU, 0.1])
            state = elements.to_states(a, e, i, node, -node, anomaly)[0]
        trksubs = trksubs or [f"t{next(self.numbers)}" for _ in days]
        rows = blank_observations(3 * len(days))
        rows["mjd_utc"] = (EPOCH + np.array(days)[:, None] + [0, 0.015, 0.03]).ravel()
        place = ephemeris.predict(
            state, EPOCH, timescales.utc_to_tdb(rows["mjd_utc"]), observers.observer_position("F51", rows["mjd_utc"])
        )
        noise = self.random.normal(0, NOISE_ARCSEC * ARCSEC, (2, len(rows)))
        rows["ra"], rows["dec"] = (place.ra + noise[0]) % TAU, place.dec + noise[1]
        rows["mag"] = (H_MAG + apparent_minus_absolute(place.sun_distance, place.distance, place.phase)).round(2)
        rows["station"], rows["band"], rows["mode"], rows["catalogue"] = "F51", "V", "CCD", "Gaia2"
        rows["trksub"] = np.repeat(trksubs, 3)
        for name, values in fields.items():
            rows[name] = np.repeat(values, 3)
        path = self.folder / "observations.psv"
        path.write_text("\n".join(psv_lines(rows)))
        assert ingest_files(self.engine, [path], IngestSettings()).tracklets.arrived == len(days)
        with self.engine.connect() as connection:
            last = connection.scalar(select(func.max(tracklets.c.id)))
        return Asteroid(state, list(range(last - len(days) + 1, last + 1)), trksubs, days)

    def link(self, days=ELIGIBLE, trksubs=None, state=None, **columns):
        return self.store(self.observe(days, trksubs, state), **columns)

    def store(self, asteroid, take=slice(None), **columns):
        """Create the asteroid's orbit, or replace it, with these of its tracklets."""
        record = self.record(asteroid, take, **columns)
        with self.engine.begin() as connection:
            orbit_store.lock_orbits(connection)
            if asteroid.id is None:
                asteroid.id = orbit_store.create(connection, Fits.of([record]), None)[0]
            else:
                orbit_store.replace(connection, [asteroid.id], Fits.of([record]), None)
            sync.refresh(connection, [asteroid.id])
        return asteroid

    def record(self, asteroid, take=slice(None), **columns):
        ids, days = asteroid.tracklet_ids[take], asteroid.days[take]
        osculating = {name: float(value) for name, value in elements.to_elements(asteroid.state)._asdict().items()}
        residuals = {
            "residual_east_arcsec": [0.1, -0.1, 0],
            "residual_north_arcsec": [0, 0.1, -0.1],
            "used": [True] * 3,
        }
        usual = {
            "is_linkage": True,
            "epoch_mjd_tdb": EPOCH,
            "state": asteroid.state.tolist(),
            "covariance": np.diag([1e-12] * 3 + [1e-16] * 3).ravel().tolist(),
            "h_mag": H_MAG,
            "orbit_class": orbit_class(*(osculating[name] for name in "aei")),
            "rms_arcsec": NOISE_ARCSEC,
            "normalised_rms": 0.5,
            "n_tracklets": len(ids),
            "n_nights": len(set(days)),
            "n_detections": 3 * len(ids),
            "arc_days": days[-1] - days[0],
            "log_odds": 50,
            "false_probability": 1e-5,
            "grade": "secure",
            "members": [MemberRecord(tracklet_id=n, h_mag=H_MAG, **residuals) for n in ids],
        }
        return OrbitRecord(**usual | osculating | columns)

    def end(self, asteroid, status="dissolved"):
        with self.engine.begin() as connection:
            orbit_store.end_all(connection, [asteroid.id], status, None)
            sync.refresh(connection, [asteroid.id])

    def set_tracklet(self, tracklet_id, **columns):
        with self.engine.begin() as connection:
            connection.execute(update(tracklets).where(tracklets.c.id == tracklet_id).values(**columns))

    def withdraw(self, tracklet_id):
        self.set_tracklet(tracklet_id, withdrawn_at=func.now())

    def do(self, function, *arguments, **options):
        """Call a review function in a transaction of its own."""
        with self.engine.begin() as connection:
            return function(connection, *arguments, **options)

    def candidate(self, asteroid):
        return self.do(read_candidate, asteroid.id)
