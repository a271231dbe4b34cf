"""A seeded asteroid survey with known truth: `simulate(Plan(objects=20))`."""

from app.evaluation.simulation.plan import Plan
from app.evaluation.simulation.survey import Survey, simulate

__all__ = ["Plan", "Survey", "simulate"]
