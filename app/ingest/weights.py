"""The uncertainty that fits give each detection: the reported one with a floor, else its station's."""

from typing import NamedTuple

import numpy as np

from app.astro.compiled import Floats, Ints
from app.astro.constants import ARCSEC
from app.formats.observations import Observations
from app.settings.ingest import IngestSettings

# Per axis, after Veres et al. 2017 (Icarus 296, 139) as the layup, GRSS and OrbFit packages apply it.
STATION_SIGMAS_ARCSEC = {
    **{"F51": 0.2, "F52": 0.2, "G96": 0.5, "W84": 0.5, "703": 0.8, "691": 0.5, "644": 0.4, "704": 1.0, "699": 0.8},
    **{"E12": 0.75, "D29": 0.75, "G45": 0.6, "608": 0.6, "645": 0.3, "689": 0.5, "C51": 1.0, "247": 2.0, "270": 2.0},
    **dict.fromkeys(("E10", "F65", "K91", "K92", "K93", "Q63", "Q64", "V37", "W85", "W86", "W87"), 0.4),
    **dict.fromkeys(("T05", "T08", "M22", "W68"), 0.8),
    **{"J75": 1.0, "J04": 0.4, "950": 0.5, "291": 0.5, "673": 0.3, "H01": 0.3, "T12": 0.1, "T14": 0.1, "568": 0.5},
    **dict.fromkeys(("249", "C49", "C50"), 60.0),  # cameras that watch the Sun
    # Large telescopes that are common in the ITF and have no published rule: our estimates.
    **{"X05": 0.2, "T09": 0.3, "V00": 0.5, "705": 0.5},
}
# Stations that were worse before a date: its MJD, and the sigma until then.
_EARLIER = {"703": (56_658, 1.0), "691": (52_640, 0.6), "644": (52_883, 0.6), "291": (52_640, 0.6)}
_OTHER_STATIONS_ARCSEC, _WITH_GAIA_ARCSEC = 1.0, 0.6
_PLATES_UNTIL_MJD, _PLATES_ARCSEC = 48_988, 2.5  # 1993; later ones say that they are plates
_OLD_PLATES_UNTIL_MJD, _OLD_PLATES_ARCSEC = 33_282, 5.0  # 1950
_INDEPENDENT_DETECTIONS = 4  # more than these in a night share their errors
_LARGEST_CORRELATION = 0.95


class Uncertainties(NamedTuple):
    sigma_east: Floats
    sigma_north: Floats
    correlation: Floats


def _other_sigmas_arcsec(rows: Observations) -> Floats:
    """For stations without a rule of their own."""
    is_plate = (rows["mjd_utc"] < _PLATES_UNTIL_MJD) | (rows["mode"] == b"PHO")
    cases = [rows["mjd_utc"] < _OLD_PLATES_UNTIL_MJD, is_plate, np.strings.startswith(rows["catalogue"], b"Gaia")]
    return np.select(cases, [_OLD_PLATES_ARCSEC, _PLATES_ARCSEC, _WITH_GAIA_ARCSEC], _OTHER_STATIONS_ARCSEC)


def _station_sigmas_arcsec(rows: Observations, overrides: dict[str, float]) -> Floats:
    sigmas = _other_sigmas_arcsec(rows)
    codes, which = np.unique(rows["station"].copy().view(np.uint32), return_inverse=True)
    for index, code in enumerate(codes.view("S4").astype(str).tolist()):
        if code in overrides:
            sigmas[which == index] = overrides[code]
        elif code in STATION_SIGMAS_ARCSEC:
            here = which == index
            until, earlier = _EARLIER.get(code, (0, 0.0))
            sigmas[here] = np.where(rows["mjd_utc"][here] < until, earlier, STATION_SIGMAS_ARCSEC[code])
    return sigmas


def uncertainties(rows: Observations, tracklet_sizes: Ints, settings: IngestSettings) -> Uncertainties:
    """`tracklet_sizes` has, for each row, the number of detections in its tracklet."""
    station = _station_sigmas_arcsec(rows, settings.station_sigmas_arcsec)
    rounding = rows["precision_arcsec"] / np.sqrt(12.0)
    crowding = np.sqrt(np.maximum(tracklet_sizes / _INDEPENDENT_DETECTIONS, 1.0))
    reported = rows["rms_ra_arcsec"], rows["rms_dec_arcsec"]
    east, north = (
        np.fmax(np.where(np.isnan(rms), station, np.maximum(rms, settings.min_sigma_arcsec)), rounding) * crowding
        for rms in reported
    )
    # What the floor adds is uncorrelated, so the covariance term stays as reported.
    correlation = np.nan_to_num(rows["rms_correlation"] * reported[0] * reported[1] / (east * north))
    return Uncertainties(east * ARCSEC, north * ARCSEC, correlation.clip(-_LARGEST_CORRELATION, _LARGEST_CORRELATION))
