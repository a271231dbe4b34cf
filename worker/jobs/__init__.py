"""Queue tasks: read a block, call the linking code, write, queue the next step."""
