"""The search that takes the cheapest evidence first. docs/method.md describes its rungs."""
