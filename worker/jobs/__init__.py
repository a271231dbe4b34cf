"""Linking in the database: read a block, call `worker.linking`, write, and queue the next step."""
