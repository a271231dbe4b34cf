"""Getting a snapshot from a file or a URL."""

import contextlib
import hashlib
import itertools
import logging
import re
import shutil
import tempfile
import time
from collections.abc import Iterator
from typing import IO

import httpx

from app.errors import ArclinkError, SettingsError
from app.formats.ledger import printable
from app.formats.streams import read_bytes
from app.ingest.reading import Progress, as_input, limits_of, open_input
from app.settings.ingest import IngestSettings

_PASSING_STATUSES = (408, 425, 429, 500, 502, 503, 504)
_LONGEST_PAUSE_S = 600.0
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
    with tempfile.TemporaryFile(prefix="arclink-") as copy:
        if is_url(location):
            _download(location, copy, settings, progress)
            yield copy
            return
        with open_input(as_input(location)) as stream:
            if stream.seekable():
                yield stream
            else:
                shutil.copyfileobj(stream, copy)
                yield copy


def content_hash(stream: IO[bytes], name: str, settings: IngestSettings) -> str:
    """Equal where a snapshot would give the same tracklets. Packing does not count: gzip stamps each file's time."""
    digest = hashlib.sha256(settings.model_dump_json(include=_SETTINGS_THAT_SELECT | _SETTINGS_THAT_CLEAN).encode())
    stream.seek(0)
    for block in read_bytes(stream, name, limits_of(settings)):
        digest.update(block)
    stream.seek(0)
    return digest.hexdigest()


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
            cause = "timed out" if isinstance(error, httpx.TimeoutException) else str(error) or "the connection broke"
            if retries == settings.download_retries:
                raise DownloadError(f"cannot fetch {name} (attempts: {retries + 1}): {cause}") from None
            pause_s = max(settings.download_pause_s * 2**retries, getattr(error, "retry_after_s", 0.0))
        pause_s = min(pause_s, _LONGEST_PAUSE_S)
        logging.getLogger(__name__).warning("%s: %s; trying again in %.0f s", name, cause, pause_s)
        time.sleep(pause_s)


def _attempt(url: str, file: IO[bytes], settings: IngestSettings, progress: Progress) -> None:
    deadline = time.monotonic() + settings.download_deadline_s
    headers = {"Accept-Encoding": "identity", "User-Agent": "arclink"}  # the reader unpacks, within its limits
    file.seek(0)
    file.truncate()
    with httpx.stream("GET", url, headers=headers, timeout=settings.download_timeout_s, follow_redirects=True) as reply:
        status = f"HTTP {reply.status_code} {httpx.codes.get_reason_phrase(reply.status_code)}"
        if reply.status_code in _PASSING_STATUSES:
            wait = reply.headers.get("Retry-After", "")
            raise _PassingError(status, float(wait) if wait.isdecimal() else 0.0)
        if reply.status_code != httpx.codes.OK:
            raise DownloadError(f"cannot fetch {public_name(url)}: {status}")
        for block in reply.iter_raw():
            file.write(block)
            progress(f"Downloading: {file.tell() / 1e6:,.0f} MB")
            if file.tell() > settings.max_bytes:
                raise DownloadError(f"{public_name(url)}: larger than the limit of {settings.max_bytes:,} bytes")
            if time.monotonic() > deadline:
                raise _PassingError(f"not finished in {settings.download_deadline_s:g} s")
