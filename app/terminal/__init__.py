"""What the commands and the library both show on standard error while they work."""
