"""Cleaned detections as columns that the readers take back."""

import numpy as np

from app.formats.observations import is_absent
from app.ingest.attributables import Columns, Tables

# The columns that a table has only if some detection has a value, under names that the readers know, and the fields
# of a detection that they come from.
_OPTIONAL = {
    **{name: name for name in ("rms_ra_arcsec", "rms_dec_arcsec", "rms_mag", "mode")},
    **{"rms_corr": "rms_correlation", "rms_time": "rms_time_s", "prec_dec": "precision_arcsec", "ast_cat": "catalogue"},
    **{name: name for name in ("obs_id", "trk_id", "trk_mpc", "perm_id", "prov_id")},
    **{"sys": "site_system", "pos1": "site_1", "pos2": "site_2", "pos3": "site_3"},
}


def detection_columns(tables: Tables) -> Columns:
    """A row for each detection."""
    tracklets, detections = tables
    owner = detections["tracklet_id"] - 1
    return {
        **{name: tracklets[name][owner] for name in ("trksub", "station", "night")},
        "mjd_utc": detections["mjd_utc"],
        "ra_deg": np.degrees(detections["ra"]),
        "dec_deg": np.degrees(detections["dec"]),
        **{name: detections[name] for name in ("mag", "band")},
        **{name: detections[field] for name, field in _OPTIONAL.items() if not is_absent(detections[field]).all()},
    }
