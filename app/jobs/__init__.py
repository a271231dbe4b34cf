"""What both sides of the job queue must agree on."""
