"""Moving many rows with COPY: arrays into tables, and backups."""
