"""Candidates as they are stored: their record, their history, and the clauses that describe them."""
