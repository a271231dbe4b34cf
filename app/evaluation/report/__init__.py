"""The paper's diagnostics for a database, as one page."""
