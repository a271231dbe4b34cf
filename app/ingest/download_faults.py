"""What can be wrong with a download, beyond its HTTP status: the content, a proxy or a certificate."""

import re
import ssl
import urllib.request
from typing import IO

import httpx

from app.formats.streams import InputError, Limits, read_bytes

_WEB_PAGE = re.compile(
    rb"(\xef\xbb\xbf)?\s*(<\?xml[^>]*>\s*)?(<!--.*?-->\s*)*+<(!doctype\s+html|html|head|body|title|meta|script|h1)\b",
    re.IGNORECASE | re.DOTALL,
)
_ENDS_KEPT = 4096  # bytes
_RECORD_LENGTH = 80


def content_fault(file: IO[bytes], limits: Limits) -> str | None:
    """Why this is not the whole file, although the server said that all was well."""
    head = tail = b""
    file.seek(0)
    try:
        for block in read_bytes(file, "the answer", limits):
            head, tail = head + block[: _ENDS_KEPT - len(head)], (tail + block[-_ENDS_KEPT:])[-_ENDS_KEPT:]
    except InputError as error:
        # A limit or a failing disk would be met again. The ingest reports those.
        is_damage = error.__cause__ is not None and not getattr(error.__cause__, "errno", None)
        return str(error).removeprefix("the answer: ") if is_damage else None
    if not (head + tail).strip():
        return "the answer is empty"
    if _WEB_PAGE.match(head):
        return "the answer is a web page, not observations"
    return "the answer ends in the middle of a record" if _ends_within_a_record(tail) else None


def _ends_within_a_record(tail: bytes) -> bool:
    """Of 80-column text. Other formats show their truncation when they are read."""
    *whole, last = tail.replace(b"\r", b"").split(b"\n")
    are_records = all(len(line) == _RECORD_LENGTH and not re.search(rb"[,|<{\t]", line) for line in whole[-3:])
    return bool(whole and are_records and last.strip()) and len(last) < _RECORD_LENGTH


def certificate_fault(error: BaseException) -> str | None:
    cause: BaseException | None = error
    while cause is not None and not isinstance(cause, ssl.SSLCertVerificationError):
        cause = cause.__cause__ or cause.__context__
    if cause is None:
        return None
    return (
        f"its certificate is not trusted ({cause.verify_message}); "
        "if your network signs its own, set SSL_CERT_FILE to that authority's file"
    )


def proxy_for(url: httpx.URL) -> str | None:
    """The environment's proxy for this address, without its password."""
    proxies = urllib.request.getproxies()
    proxy = proxies.get(url.scheme) or proxies.get("all")
    return proxy.rpartition("@")[2] if proxy and not urllib.request.proxy_bypass(url.netloc.decode()) else None
