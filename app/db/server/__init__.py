"""The PostgreSQL server that lives in a folder, and the servers that arclink refuses."""
