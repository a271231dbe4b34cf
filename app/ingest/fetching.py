"""Getting a snapshot from a file or a URL."""

import contextlib
import datetime
import email.utils
import hashlib
import itertools
import logging
import re
import tempfile
import time
from collections.abc import Iterator
from typing import IO

import httpx

from app.errors import ArclinkError, SettingsError
from app.formats.ledger import printable
from app.formats.streams import read_bytes
from app.ingest.download_faults import certificate_fault, content_fault, proxy_for
from app.ingest.reading import Progress, as_input, limits_of, open_input
from app.settings.ingest import IngestSettings

_PASSING_STATUSES = (408, 425, 429, 500, 502, 503, 504)
_LONGEST_PAUSE_S = 600.0
_BLOCK_BYTES = 1 << 20
_SETTINGS_THAT_SELECT = {"stations", "min_detections", "allow_future"}
_SETTINGS_THAT_CLEAN = {"max_gap_days", "max_rate_deg_day", "duplicate_window_s"}


class DownloadError(ArclinkError):
    """The snapshot could not be fetched."""

    exit_code = 4


class _PassingError(Exception):
    """A failure that another attempt may not meet."""

    def __init__(self, cause: str, retry_after_s: float = 0.0) -> None:
        super().__init__(cause)
        self.retry_after_s = retry_after_s


def is_url(location: str) -> bool:
    return bool(re.match(r"[A-Za-z][A-Za-z0-9+.-]*://", location))


def public_name(location: str) -> str:
    """A URL without its password or query, which may be secret."""
    if not is_url(location):
        return as_input(location).name
    return printable(re.sub(r"(?<=://).*@", "", re.split("[?#]", location)[0]))


@contextlib.contextmanager
def fetched(location: str, settings: IngestSettings, progress: Progress) -> Iterator[IO[bytes]]:
    """The content as a stream that can be read more than once."""
    with _temporary_copy() as copy:
        if is_url(location):
            _download(location, copy, settings, progress)
            yield copy
            return
        with open_input(as_input(location)) as stream:
            if stream.seekable():
                yield stream
            else:
                while block := stream.read(_BLOCK_BYTES):
                    _append(copy, block)
                yield copy


def content_hash(stream: IO[bytes], name: str, settings: IngestSettings) -> str:
    """Equal where a snapshot would give the same tracklets. Packing does not count: gzip stamps each file's time."""
    digest = hashlib.sha256(settings.model_dump_json(include=_SETTINGS_THAT_SELECT | _SETTINGS_THAT_CLEAN).encode())
    stream.seek(0)
    for block in read_bytes(stream, name, limits_of(settings)):
        digest.update(block)
    stream.seek(0)
    return digest.hexdigest()


@contextlib.contextmanager
def _temporary_copy() -> Iterator[IO[bytes]]:
    copy = tempfile.TemporaryFile(prefix="arclink-")  # noqa: SIM115
    try:
        yield copy
    finally:
        with contextlib.suppress(OSError):  # closing tries again a write that has failed
            copy.close()


def _append(file: IO[bytes], block: bytes) -> None:
    try:
        file.write(block)
        file.flush()
    except OSError as error:
        raise ArclinkError(f"cannot write in {tempfile.gettempdir()} ({error.strerror}); set TMPDIR") from error


def _download(url: str, file: IO[bytes], settings: IngestSettings, progress: Progress) -> None:
    name = public_name(url)
    if not url.lower().startswith(("http://", "https://")):
        raise SettingsError(f"{name}: only http and https addresses can be fetched")
    for retries in itertools.count():
        try:
            _attempt(url, file, settings, progress)
            return
        except (httpx.InvalidURL, httpx.UnsupportedProtocol, httpx.TooManyRedirects, UnicodeError) as error:
            raise DownloadError(f"cannot fetch {name}: {error}") from None
        except (httpx.RequestError, _PassingError) as error:
            cause, may_pass = (str(error), True) if isinstance(error, _PassingError) else _diagnose(error)
            if not may_pass:
                raise DownloadError(f"cannot fetch {name}: {cause}") from None
            if retries == settings.download_retries:
                raise DownloadError(f"cannot fetch {name} (attempts: {retries + 1}): {cause}") from None
            pause_s = max(settings.download_pause_s * 2**retries, getattr(error, "retry_after_s", 0.0))
        pause_s = min(pause_s, _LONGEST_PAUSE_S)
        logging.getLogger(__name__).warning("%s: %s; trying again in %.0f s", name, cause, pause_s)
        time.sleep(pause_s)


def _diagnose(error: httpx.RequestError) -> tuple[str, bool]:
    """The cause in one line, and whether another attempt may not meet it."""
    if fault := certificate_fault(error):
        return fault, False
    cause = (
        "timed out" if isinstance(error, httpx.TimeoutException) else printable(str(error)) or "the connection broke"
    )
    proxy = proxy_for(error.request.url)
    if isinstance(error, httpx.ProxyError):
        return f"the proxy {proxy} answered {cause}", cause.startswith(tuple(map(str, _PASSING_STATUSES)))
    return f"{cause}, through the proxy {proxy}" if proxy else cause, True


def _client(name: str, settings: IngestSettings) -> httpx.Client:
    headers = {"Accept-Encoding": "identity", "User-Agent": "arclink"}  # the reader unpacks, within its limits
    try:
        return httpx.Client(headers=headers, timeout=settings.download_timeout_s, follow_redirects=True)
    except OSError as error:
        cause = f"the certificates in SSL_CERT_FILE or SSL_CERT_DIR cannot be loaded ({error.strerror})"
    except (ValueError, ImportError, httpx.InvalidURL):  # their messages may hold the proxy's password
        cause = "https_proxy, http_proxy, all_proxy or no_proxy cannot be used; write a proxy as http://host:port"
    raise DownloadError(f"cannot fetch {name}: {cause}")


def _attempt(url: str, file: IO[bytes], settings: IngestSettings, progress: Progress) -> None:
    deadline, name = time.monotonic() + settings.download_deadline_s, public_name(url)
    file.seek(0)
    file.truncate()
    with _client(name, settings) as client, client.stream("GET", url) as reply:
        status = f"HTTP {reply.status_code} {httpx.codes.get_reason_phrase(reply.status_code)}"
        if reply.status_code in _PASSING_STATUSES:
            raise _PassingError(status, _retry_after_s(reply.headers))
        if reply.status_code not in (httpx.codes.OK, httpx.codes.NO_CONTENT):
            raise DownloadError(f"cannot fetch {name}: {status}")
        for block in reply.iter_raw():
            _append(file, block)
            progress(f"Downloading: {file.tell() / 1e6:,.0f} MB")
            if file.tell() > settings.max_bytes:
                raise DownloadError(f"{name}: larger than the limit of {settings.max_bytes:,} bytes")
            if time.monotonic() > deadline:
                raise _PassingError(f"not finished in {settings.download_deadline_s:g} s")
    if fault := content_fault(file, limits_of(settings)):
        raise _PassingError(fault, _retry_after_s(reply.headers))


def _retry_after_s(headers: httpx.Headers) -> float:
    """It is seconds, or a date. A date counts from the server's own, as its clock and ours may differ."""
    wait = headers.get("Retry-After", "").strip()
    if re.fullmatch(r"[0-9]+(\.[0-9]*)?", wait):
        return float(wait)
    until = _timestamp(wait)
    return until - (_timestamp(headers.get("Date", "")) or time.time()) if until else 0.0


def _timestamp(http_date: str) -> float | None:
    try:
        moment = email.utils.parsedate_to_datetime(http_date)
    except (ValueError, OverflowError):
        return None
    return moment.replace(tzinfo=moment.tzinfo or datetime.UTC).timestamp()
