"""Who may use each route."""

PLEA = {"tracklets": [601, 602, 603]}
LINKS = {"header": {"name": "A", "email": "a@example.org"}, "links": {"link_0": {"designations": ["K20X01A"]}}}
RANKS = ["anyone", "reader", "contributor", "admin"]
ROUTES = {  # the lowest rank let in, and what makes the request a good one
    "GET /health": ("anyone", {}),
    "GET /status": ("reader", {}),
    "GET /metrics": ("reader", {}),
    "GET /orbits": ("reader", {}),
    "GET /orbits/{orbit_id}": ("reader", {}),
    "GET /orbits/{orbit_id}/ephemeris": ("reader", {"params": {"station": "F51", "time": 58000}}),
    "GET /orbits/{orbit_id}/eligibility": ("reader", {}),
    "GET /tonight": ("reader", {"params": {"station": "F51", "limit": 1}}),
    "GET /tracklets": ("reader", {}),
    "GET /known/tracklets": ("reader", {}),
    "GET /tracklets/{tracklet_id}": ("reader", {}),
    "GET /tracklets/{tracklet_id}/orbit": ("reader", {}),
    "GET /tracklets/{tracklet_id}/edges": ("reader", {}),
    "GET /tracklets/{tracklet_id}/cycles": ("reader", {}),
    "POST /uploads": ("contributor", {"content": b"observations"}),
    "GET /uploads": ("contributor", {}),
    "GET /uploads/{upload_id}": ("contributor", {}),
    "GET /uploads/{upload_id}/notes": ("contributor", {}),
    "POST /proposed-linkages": ("contributor", {"json": PLEA}),
    "POST /proposed-linkages/identifications": ("contributor", {"json": LINKS}),
    "GET /proposed-linkages": ("contributor", {}),
    "GET /proposed-linkages/{proposed_id}": ("contributor", {}),
    "POST /uploads/{upload_id}/undo": ("contributor", {}),
    "POST /ingests/{ingest_id}/undo": ("admin", {}),
    "GET /candidates": ("admin", {}),
    "POST /candidates/decisions": ("admin", {"json": {"action": "approve", "filter": {}, "preview": True}}),
    "POST /candidates/{orbit_id}/{step}": ("admin", {"json": {"comment": "a note"}}),
    "POST /batches": ("admin", {"json": LINKS["header"]}),
    "GET /batches/{batch_id}": ("admin", {}),
    "GET /jobs": ("admin", {}),
    "GET /jobs/{job_id}": ("admin", {}),
    "POST /jobs/{job_id}/retry": ("admin", {}),
}
