"""What both sides of the job queue must agree on: its SQL, the names of tasks and stages, and the locks."""
