"""SQLAlchemy tables, one module per subject."""
