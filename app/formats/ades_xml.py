"""ADES records from XML."""

from collections.abc import Iterator

from app.formats.ades import Record
from app.formats.ledger import Ledger, shown
from app.formats.streams import Limits
from app.formats.tree_limits import MAX_FIELDS, count_record
from app.formats.xml_events import XmlReader

_RECORD_ELEMENTS = ("optical", "offset", "occultation", "radar")


class _AdesReader(XmlReader):
    def __init__(self, ledger: Ledger, limits: Limits) -> None:
        super().__init__(ledger, limits)
        self.values: dict[str, str] = {}
        self.record_depth = 0

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if self.depth == 1 and tag != "ades":
            raise self.refuse(f"the XML root is <{shown(tag)}>, not <ades>")
        if not self.record_depth and tag in _RECORD_ELEMENTS:
            self.record_depth, self.values = self.depth, {}

    def end(self, tag: str) -> None:
        if self.depth == self.record_depth:
            count_record(self.ledger, self.limits)
            self.ready.append(Record(self.values, self.ledger.total))
            self.record_depth = 0
        elif self.record_depth and self.depth == self.record_depth + 1 and len(self.values) < MAX_FIELDS:
            self.values[tag] = self.text.strip()


def read_xml(blocks: Iterator[str], ledger: Ledger, limits: Limits) -> Iterator[Record]:
    """Records are numbered from 1, since one line may hold many."""
    return _AdesReader(ledger, limits).read(blocks)
