"""JSON as a stream of events, within the limits on its values."""

import re
from collections.abc import Iterator
from typing import Any

import ijson  # type: ignore[import-untyped]

from app.formats.ledger import printable
from app.formats.streams import InputError, Limits
from app.formats.tree_limits import in_pieces

EMBEDDED_KEYS = ("xml", "obs80")  # under which the MPC's API gives a whole file as one string
_LONGEST_EMBEDDED = 200_000_000
_BARE_NAN = re.compile(r'((?<!\\)":|[,\[])\s*(?:NaN|-?Infinity)(?=\s*[,\]}])')  # not JSON, but Python writes it


def json_events(blocks: Iterator[str], name: str, limits: Limits) -> Iterator[tuple[str, Any]]:
    events = ijson.sendable_list()
    parser = ijson.basic_parse_coro(events, multiple_values=True)
    rest, since_event, at_end, longest = "", 0, False, limits.max_line_length
    try:
        for piece in in_pieces(blocks):
            rest += piece
            since_event += len(piece)
            if longest == _LONGEST_EMBEDDED and 2 * len(rest) < since_event < longest:
                continue  # the parser starts a string again with each piece of it, so they must grow
            # A NaN stays together with what is on either side of it.
            text = _BARE_NAN.sub(r"\1null", rest)
            cut = max(text.rfind(","), 0) or len(text)
            parser.send(text[:cut].encode(errors="replace"))
            rest = text[cut:]
            if events:
                event, value = events[-1]
                is_embedded = event == "map_key" and value.lower() in EMBEDDED_KEYS
                since_event, longest = 0, _LONGEST_EMBEDDED if is_embedded else limits.max_line_length
            if since_event > longest:
                raise InputError(f"{name}: a value longer than the limit of {longest:,} characters")
            yield from events
            events.clear()
        if rest:
            parser.send(_BARE_NAN.sub(r"\1null", rest).encode(errors="replace"))
        at_end = True
        parser.close()
    except (ijson.JSONError, ValueError, ArithmeticError) as error:
        detail = printable(str(error).split("\n")[0][:100])
        raise InputError(
            f"{name}: the JSON is truncated" if at_end else f"{name}: not valid JSON ({detail})"
        ) from error
    yield from events
