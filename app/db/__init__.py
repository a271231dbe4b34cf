"""Tables, queries, the job queue and the embedded PostgreSQL server."""
