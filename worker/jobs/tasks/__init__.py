"""The queue's tasks. A worker declares every one in this folder."""
