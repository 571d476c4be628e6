"""A small document from a file or an http(s) URL, within limits of size and time."""

import gzip
import http.client
import io
import queue
import threading
import urllib.error
import urllib.parse
import urllib.request
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bikeshare_env.errors import InputError
from bikeshare_env.importing.readers.text import read_bytes

MAX_BYTES = 64 * 2**20
MAX_SECONDS = 30.0


class DownloadError(InputError):
    """`status` is the server's, if it gave one, and `retry_after` its Retry-After header."""

    def __init__(
        self, message: str, cause: str = "", status: int | None = None, retry_after: str = ""
    ) -> None:
        super().__init__(message)
        self.cause, self.status, self.retry_after = cause, status, retry_after


def is_url(location: str | Path) -> bool:
    return str(location).lower().startswith(("http://", "https://"))


def label(location: str | Path) -> str:
    """The location for a message: a URL's password and query may be secrets."""
    if not is_url(location):
        return str(location)
    scheme, _, rest = str(location).partition("?")[0].partition("://")
    host, slash, path = rest.partition("/")
    return f"{scheme}://{host.rpartition('@')[2]}{slash}{path}"


def same_server(one: str, other: str) -> bool:
    return urllib.parse.urlsplit(one)[:2] == urllib.parse.urlsplit(other)[:2]


def fetch(location: str | Path, headers: Mapping[str, str] | None = None) -> bytes:
    """The content, unpacked if it is gzipped. `headers` may hold a key, and stay with their server."""
    if is_url(location):
        content = _download_in_time(str(location), headers or {})
    elif "://" in str(location):
        raise InputError(
            f"Cannot read {location}: name a file, or a URL that starts with http:// or https://."
        )
    else:
        content = read_bytes(Path(location), MAX_BYTES)
    if content.startswith(b"\x1f\x8b"):
        try:
            content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(MAX_BYTES + 1)
        except (OSError, EOFError, zlib.error):
            raise InputError(f"{label(location)} is damaged or cut short. Download it again.") from None
    if len(content) > MAX_BYTES:
        raise InputError(
            f"{label(location)} is larger than the limit of {MAX_BYTES:,} bytes. Is it the right one?"
        )
    return content


def _download_in_time(url: str, headers: Mapping[str, str]) -> bytes:
    # A socket's timeout restarts with every byte, so it takes a thread to hold a slow server to a deadline.
    outcome: queue.SimpleQueue[bytes | Exception] = queue.SimpleQueue()
    threading.Thread(target=lambda: outcome.put(_download(url, headers)), daemon=True).start()
    try:
        result = outcome.get(timeout=MAX_SECONDS)
    except queue.Empty:
        result = TimeoutError(f"no whole answer in {MAX_SECONDS:g} seconds")
    if isinstance(result, bytes):
        return result
    cause = result.reason if type(result) is urllib.error.URLError else result
    message = f"Cannot download {label(url)}: {cause}. Check the URL, or save it and name the file."
    if isinstance(result, urllib.error.HTTPError):
        result.close()
        raise DownloadError(message, str(cause), result.code, result.headers.get("Retry-After", ""))
    raise DownloadError(message, str(cause))


def _download(url: str, headers: Mapping[str, str]) -> bytes | Exception:
    try:
        if "@" in urllib.parse.urlsplit(url).netloc:
            return ValueError("a password in the URL is not supported")
        request = urllib.request.Request(
            url, headers={"User-Agent": "bikeshare-rl", "Accept-Encoding": "gzip"}
        )
        for header in headers.items():
            request.add_unredirected_header(*header)
        with urllib.request.build_opener(_WebRedirects).open(request, timeout=MAX_SECONDS) as response:
            content = response.read(MAX_BYTES + 1)
            return (
                ValueError("the answer was cut short")
                if response.length and len(content) <= MAX_BYTES
                else content
            )
    except (OSError, ValueError, http.client.HTTPException) as error:
        return error


class _WebRedirects(urllib.request.HTTPRedirectHandler):
    def redirect_request(self, req: Any, *arguments: Any, **options: Any) -> urllib.request.Request | None:
        request = super().redirect_request(req, *arguments, **options)
        if request and same_server(req.full_url, request.full_url):
            request.unredirected_hdrs |= req.unredirected_hdrs
        return request if request and is_url(request.full_url) else None
