"""Simulated surveys, scores and plots."""
