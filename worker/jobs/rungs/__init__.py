"""The stages of the search. Each reads a block, calls `worker.linking`, and hands in what it found."""
