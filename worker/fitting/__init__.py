"""The orbit of observations that are said to be of one object, with no database. `answer.py` is the way in."""
