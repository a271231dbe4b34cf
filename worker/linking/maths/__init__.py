"""Algebra, polynomials and their roots, and equinoctial elements."""
