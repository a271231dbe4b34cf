"""The preformatted text of a saved web page, which is where observations stand."""

import html
import re
from collections.abc import Iterator

from app.formats.streams import InputError

_PAGE_START = re.compile(r"<(!DOCTYPE\s+)?(html|head|body|pre|meta|title)\b", re.IGNORECASE)
_FIRST_TAG = re.compile(r"<(?!\?|!--)")
_PREFORMATTED = ("pre", "textarea")
_LONGEST_MARKUP = 1 << 24
_LONGEST_ENTITY = 40
_MARKUP_START = re.compile("<[A-Za-z/!?]")
# No repeat gives back what it has taken, so a match takes no memory and one pass.
_MARKUP = re.compile(
    r"""<!--.*?-->
    | <(?P<code>script|style)\b.*?</(?P=code)\s*+>
    | <(?!script\b|style\b)(?P<closing>/?)(?P<tag>[a-z][^\s/>]*+)
      (?: [^>=]++ | =\s*+(?:"[^"]*+"|'[^']*+'|(?!["'])) )*+>
    | <(?:!(?!--)|\?|/(?![a-z]))[^>]*+>""",
    re.VERBOSE | re.DOTALL | re.IGNORECASE,
)
_CUT_SHORT = re.compile(r"(<|&#?\w*)\Z")


def is_web_page(head: str) -> bool:
    """Browsers put a comment first, and XHTML a declaration."""
    first = _FIRST_TAG.search(head, 0, 10_000) if head.lstrip().startswith("<") else None
    return bool(first and _PAGE_START.match(head, first.start()))


class _Page:
    """All else becomes blank lines, so that the report's line numbers are the page's.

    The standard library's parser needs over a hundred bytes for each byte of a tag, so it is not used.
    """

    def __init__(self) -> None:
        self.rest, self.line = "", 1  # what waits for the next block, and the page's line that it starts on
        self.parts: list[str] = []
        self.is_inside, self.lines_given, self.at_line_start = False, 1, True

    def add(self, text: str) -> None:
        if text:
            self.parts.append(text)
            self.lines_given += text.count("\n")
            self.at_line_start = text.endswith("\n")

    def catch_up(self) -> None:
        self.add("\n" * max(self.line - self.lines_given, not self.at_line_start))

    def take_text(self, text: str) -> None:
        self.line += text.count("\n")
        if self.is_inside:
            self.add(html.unescape(text))

    def take_markup(self, markup: re.Match[str]) -> None:
        tag = (markup["tag"] or "").lower()
        if markup["closing"]:
            self.is_inside &= tag not in _PREFORMATTED
        elif tag in _PREFORMATTED or (tag == "br" and self.is_inside):
            self.catch_up()
            self.is_inside = True
        self.line += markup[0].count("\n")

    def feed(self, block: str) -> None:
        text, place = self.rest + block, 0
        while start := _MARKUP_START.search(text, place):
            self.take_text(text[place : start.start()])
            if not (markup := _MARKUP.match(text, start.start())):
                self.rest = text[start.start() :]
                return
            self.take_markup(markup)
            place = markup.end()
        cut = _CUT_SHORT.search(text, max(place, len(text) - _LONGEST_ENTITY))
        end = cut.start() if cut else len(text)
        self.take_text(text[place:end])
        self.rest = text[end:]


def preformatted_text(blocks: Iterator[str], name: str) -> Iterator[str]:
    page = _Page()
    for block in blocks:
        try:
            page.feed(block)
        except ValueError as error:  # a character's number with thousands of digits
            raise InputError(f"{name}, line {page.line}: the web page cannot be parsed") from error
        if len(page.rest) > _LONGEST_MARKUP:
            raise InputError(f"{name}, line {page.line}: markup that does not end")
        if text := "".join(page.parts):
            yield text
        page.parts.clear()
    if page.is_inside:
        raise InputError(f"{name}: the web page is truncated")
    page.catch_up()
    yield "".join(page.parts)
