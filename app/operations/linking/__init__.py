"""Asking for a run, and seeing it through."""
