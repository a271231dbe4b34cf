"""Fitting, growing and judging one linkage, which is how every search ends."""
