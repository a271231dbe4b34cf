"""The sets of tracklets that people ruled out."""

from collections import defaultdict

from sqlalchemy import Connection, select

from app.db.tables.orbits import vetoes


class Vetoes:
    def __init__(self, connection: Connection) -> None:
        self._rejected: dict[int, list[frozenset[int]]] = defaultdict(list)  # by any member
        self._parted: dict[int, list[frozenset[int]]] = defaultdict(list)  # by the dropped tracklet
        for veto in connection.execute(select(vetoes)):
            for tracklet in veto.tracklet_ids if veto.dropped_id is None else ():
                self._rejected[tracklet].append(frozenset(veto.tracklet_ids))
            if veto.dropped_id is not None:
                self._parted[veto.dropped_id].append(frozenset(veto.tracklet_ids))

    def may_join(self, ids: frozenset[int]) -> bool:
        return not self._parted or not any(
            others & ids for tracklet in ids for others in self._parted.get(tracklet, ())
        )

    def allow(self, ids: frozenset[int]) -> bool:
        return self.may_join(ids) and not any(map(ids.issubset, self._rejected.get(min(ids), ())))
