"""The fit of one object, as columns and in words."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from app.astro.compiled import Floats
from app.astro.constants import ARCSEC
from app.astro.elements import Elements, element_sigmas, to_elements
from app.astro.orbit_classes import class_probabilities, orbit_class
from app.astro.timescales import date_of
from app.formats.text_table import Table
from app.ingest.attributables import Columns
from app.jobs.object_fit import FitRequest, ObjectFit
from app.review.wording import with_sigma

_ELEMENT_LABELS = ("a (au)", "e", "i (deg)", "node (deg)", "perihelion (deg)", "mean anomaly (deg)", "q (au)")


def in_degrees(elements: Elements) -> list[float]:
    """a, e, the four angles and q."""
    a, e, *angles, q = map(float, elements)
    return [a, e, *map(math.degrees, angles), q]


@dataclass(frozen=True)
class FitReport:
    request: FitRequest
    fit: ObjectFit

    def residual_columns(self) -> Columns:
        """A row for each detection."""
        detections, tracklets = self.request.detections, self.request.tracklets
        owner = detections["tracklet_id"] - 1
        return {
            "tracklet": detections["tracklet_id"],
            "trksub": tracklets["trksub"][owner],
            "station": tracklets["station"][owner],
            "mjd_utc": detections["mjd_utc"],
            "ra_deg": np.degrees(detections["ra"]),
            "dec_deg": np.degrees(detections["dec"]),
            "residual_east_arcsec": self.fit.residuals_arcsec[:, 0],
            "residual_north_arcsec": self.fit.residuals_arcsec[:, 1],
            "sigma_east_arcsec": detections["sigma_east"] / ARCSEC,
            "sigma_north_arcsec": detections["sigma_north"] / ARCSEC,
            "used": self.fit.used,
        }

    def tracklet_columns(self) -> Columns:
        """A row for each tracklet. The mean residuals are of its used detections, or of all if it does not fit."""
        tracklets, owner = self.request.tracklets, self.request.detections["tracklet_id"] - 1
        reasons = np.array([self.fit.misfits.get(tracklet, "") for tracklet in tracklets["id"].tolist()])
        counted = self.fit.used | (reasons != "")[owner]

        def mean(values: Floats) -> Floats:
            return np.bincount(owner, values * counted) / np.bincount(owner, counted)

        return {
            "tracklet": tracklets["id"],
            **{name: tracklets[name] for name in ("trksub", "station", "night", "n_detections")},
            "n_used": np.bincount(owner, self.fit.used).astype(np.int64),
            "residual_east_arcsec": mean(self.fit.residuals_arcsec[:, 0]),
            "residual_north_arcsec": mean(self.fit.residuals_arcsec[:, 1]),
            "fits": reasons == "",
            "reason": reasons,
        }

    def summary(self) -> str:
        """The orbit, how well it fits, and what it leaves out."""
        return "\n\n".join(filter(None, (self._elements().as_text(), self._quality(), "\n".join(self._misfits()))))

    def tracklet_table(self) -> Table:
        rows = [
            (
                *(str(row["tracklet"]), row["trksub"], row["station"], str(date_of(row["night"]))),
                f"{row['n_used']} of {row['n_detections']}",
                *(f"{row[f'residual_{axis}_arcsec']:+.2f}" for axis in ("east", "north")),
                "" if row["fits"] else "does not fit",
            )
            for row in rows_of(self.tracklet_columns())
        ]
        header = ("tracklet", "trkSub", "station", "night", "used", "east", "north", "")
        return Table("Mean residuals (observed minus computed, arcsec)", rows, header)

    def _elements(self) -> Table:
        fit = self.fit
        values, sigmas = in_degrees(to_elements(fit.state)), in_degrees(element_sigmas(fit.state, fit.covariance))
        rows: list[tuple[str, ...]] = list(zip(_ELEMENT_LABELS, map(with_sigma, values, sigmas), strict=True))
        if math.isfinite(fit.h_mag):
            rows.append(("H", f"{fit.h_mag:.1f}"))
        [chance] = class_probabilities(fit.state[None], fit.covariance[None])
        name = orbit_class(values[0], values[1], math.radians(values[2]))
        rows.append(("class", name if chance == 1 else f"{name}, with a probability of {chance:.0%}"))
        return Table(f"Orbit at MJD {fit.epoch_mjd_tdb:.12g} TDB (heliocentric, ecliptic J2000, 1 sigma)", rows)

    def _quality(self) -> str:
        fit, n_tracklets = self.fit, len(self.request.tracklets["id"])
        return (
            f"Fitted {n_tracklets - len(fit.misfits):,} of {n_tracklets:,} tracklets and {fit.used.sum():,} of "
            f"{len(fit.used):,} detections, over {np.ptp(self.request.detections['mjd_utc'][fit.used]):,.1f} days.\n"
            f'The residuals have an rms of {fit.rms_arcsec:.2f}", which is {fit.normalised_rms:.2f} of their '
            "uncertainties."
        )

    def _misfits(self) -> Iterator[str]:
        for row in rows_of(self.tracklet_columns()):
            if not row["fits"]:
                which = f"{row['tracklet']} ({row['trksub']}, {row['station']}, {date_of(row['night'])})"
                yield f"Tracklet {which} does not fit: {row['reason']}."
        if 2 * len(self.fit.misfits) >= len(self.request.tracklets["id"]):
            yield "Half or more do not fit. If these are several objects, `link` tells them apart."


def rows_of(columns: Columns) -> Iterator[dict]:
    for row in zip(*(column.tolist() for column in columns.values()), strict=True):
        yield dict(zip(columns, row, strict=True))
