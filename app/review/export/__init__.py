"""Batches for the MPC, what it will make of their tracklets, and what became of them."""
