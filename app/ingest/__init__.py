"""Observations in, tracklets out: cleaning, attributables, storage and snapshot differences."""

from app.ingest.offline import read_tracklets
from app.ingest.reading import Input
from app.ingest.reports import IngestReport
from app.ingest.storing import ingest_files

__all__ = ["IngestReport", "Input", "ingest_files", "read_tracklets"]
