"""The words that the database, the API and the commands share. They are stored, so a value never changes."""

from enum import StrEnum
from typing import Literal


class Grade(StrEnum):
    SECURE = "secure"  # less likely to be false than the setting linking.secure_probability
    TENTATIVE = "tentative"  # any other that is worth keeping


class MethodName(StrEnum):
    AUTO = "auto"  # the ladder of searches, ranked by odds
    PAPER = "paper"  # all pairs, as Rodríguez et al. wrote it


class OrbitStatus(StrEnum):
    CURRENT = "current"  # it holds its tracklets
    MERGED = "merged"  # another orbit took them over
    DISSOLVED = "dissolved"  # it lost too many of them, or a relink did not find it again
    REJECTED = "rejected"  # a person ruled it out
    ATTRIBUTED = "attributed"  # a known object's orbit, for the tracklets that lie on it; the search never sees it


class ReviewState(StrEnum):
    PENDING = "pending"  # nobody has decided, or what was decided on has changed
    APPROVED = "approved"  # the next export takes it
    REJECTED = "rejected"  # by an admin
    EXPORTED = "exported"  # in a batch, and the MPC's answer is not noted yet
    ACCEPTED = "accepted"  # by the MPC
    REFUSED = "refused"  # by the MPC


# The same words as plain text, which is how requests and flags give them.
GradeName = Literal["secure", "tentative"]
OrbitStatusName = Literal["current", "merged", "dissolved", "rejected", "attributed"]
ReviewStateName = Literal["pending", "approved", "rejected", "exported", "accepted", "refused"]
