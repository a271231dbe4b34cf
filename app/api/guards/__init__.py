"""What a request must pass: who is calling, how often and how much, and how it is refused."""
