"""Attributables, the tracklets in memory, and the index of the sky."""
