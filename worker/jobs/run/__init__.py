"""Taking a run through its stages: what comes next, and how a step begins and ends."""
