"""The tasks of the queue. The service queues them by these names, and `worker.jobs.tasks` declares them.

A name is stored with each job, so it never changes.
"""

from enum import StrEnum


class Task(StrEnum):
    ADVANCE = "linking.advance"  # settle a run's finished step, and queue the next
    BLOCK = "linking.block"  # one block of a step
    COMPARE_KNOWN = "known.block"  # compare one block of the catalogue with the tracklets
    FINISH_KNOWN = "known.finish"  # grade what those blocks found
    MATCH_LINKAGES = "review.match_known"  # share out the linkages that are due to be compared with the catalogue
    MATCH_SHARE = "review.match_share"  # compare one share of them
    REFIT_WITHOUT = "review.refit_without"  # a candidate, less a tracklet that an admin dropped
    RESTORE = "review.restore"  # a candidate whose rejection was undone
    INGEST_UPLOAD = "ingest_upload"
    FIT_PROPOSAL = "fit_proposed_linkage"
