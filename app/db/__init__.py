"""Tables, queries, backups and the embedded PostgreSQL server."""
