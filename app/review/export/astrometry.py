"""Linkages' observations, for checking in an orbit program such as Find_Orb."""

from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np
from sqlalchemy import Connection

from app.db.observations import load_observations
from app.formats.observation_writers import obs80_lines, psv_lines
from app.formats.observations import join, select

Extension = Literal["psv", "obs"]


def label(orbit_id: int) -> str:
    """Seven characters that are none of the MPC's packed forms."""
    return f"A{orbit_id:06}" if orbit_id < 1_000_000 else "B" + np.base_repr(orbit_id, 36).zfill(6)


def write(connection: Connection, linkages: Mapping[int, Sequence[int]], extension: Extension) -> str:
    """ADES PSV or 80-column text. Orbit programs group by name, so each linkage's tracklets take its one label."""
    parts = []
    for orbit_id, tracklet_ids in linkages.items():
        rows = join(list(load_observations(connection, tracklet_ids).values()))
        rows["trksub"], rows["perm_id"], rows["prov_id"] = label(orbit_id).encode(), b"", b""
        parts.append(select(rows, np.argsort(rows["mjd_utc"], kind="stable")))
    lines = psv_lines(join(parts)) if extension == "psv" else obs80_lines(join(parts))
    return "".join(f"{line}\n" for line in lines)
