"""Attributing tracklets to a catalogue of known orbits, which has no covariances."""
