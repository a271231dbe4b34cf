"""What a database holds now: its linkages, their summary, the backlog and the status."""
