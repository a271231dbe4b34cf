"""The preformatted text of a saved web page, which is where observations stand."""

import re
from collections.abc import Iterator
from html.parser import HTMLParser

from app.formats.streams import InputError

_PAGE_START = re.compile(r"<(!DOCTYPE\s+)?(html|head|body|pre|meta|title)\b", re.IGNORECASE)
_FIRST_TAG = re.compile(r"<(?!\?|!--)")
_PREFORMATTED = ("pre", "textarea")
_LONGEST_MARKUP = 1 << 24


def is_web_page(head: str) -> bool:
    """Browsers put a comment first, and XHTML a declaration."""
    first = _FIRST_TAG.search(head, 0, 10_000) if head.lstrip().startswith("<") else None
    return bool(first and _PAGE_START.match(head, first.start()))


class _Page(HTMLParser):
    """All else becomes blank lines, so that the report's line numbers are the page's."""

    def __init__(self) -> None:
        super().__init__()
        self.parts: list[str] = []
        self.is_inside, self.line, self.at_line_start = False, 1, True

    def add(self, text: str) -> None:
        if text:
            self.parts.append(text)
            self.line += text.count("\n")
            self.at_line_start = text.endswith("\n")

    def catch_up(self) -> None:
        self.add("\n" * max(self.getpos()[0] - self.line, not self.at_line_start))

    def handle_starttag(self, tag: str, attrs: object) -> None:
        if tag in _PREFORMATTED or (tag == "br" and self.is_inside):
            self.catch_up()
            self.is_inside = True

    def handle_endtag(self, tag: str) -> None:
        if tag in _PREFORMATTED:
            self.is_inside = False

    def handle_data(self, data: str) -> None:
        if self.is_inside:
            self.add(data)


def preformatted_text(blocks: Iterator[str], name: str) -> Iterator[str]:
    page = _Page()
    for block in blocks:
        try:
            page.feed(block)
        except (AssertionError, ValueError) as error:  # its way of refusing a declaration or a character's number
            raise InputError(f"{name}, line {page.getpos()[0]}: the web page cannot be parsed") from error
        if len(page.rawdata) > _LONGEST_MARKUP:
            raise InputError(f"{name}, line {page.getpos()[0]}: markup that does not end")
        if text := "".join(page.parts):
            yield text
        page.parts.clear()
    if page.is_inside:
        raise InputError(f"{name}: the web page is truncated")
    page.catch_up()
    yield "".join(page.parts)
