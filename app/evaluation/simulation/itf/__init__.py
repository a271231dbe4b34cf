"""A survey shaped like the Isolated Tracklet File: deep fields, five wide surveys, and artefacts.

Everything is drawn as arrays, so that millions of tracklets take minutes. Unless a comment names another source, a
constant was set to match the reference set sim-itf; docs/evaluation.md compares the two.
"""

from app.evaluation.simulation.itf.plan import ItfPlan
from app.evaluation.simulation.itf.survey import Written, write_survey

__all__ = ["ItfPlan", "Written", "write_survey"]
