"""Flags linkages that are objects already in MPCORB."""
