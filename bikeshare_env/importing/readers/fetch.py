"""A small document from a file or an http(s) URL, within limits of size and time."""

import io
import re
import ssl
import time
from collections.abc import Iterator, Mapping
from itertools import islice
from pathlib import Path
from typing import Any
from urllib.parse import urljoin, urlsplit

from bikeshare_env.errors import InputError
from bikeshare_env.importing.readers.grids.sources import Source, open_file, unpack
from bikeshare_env.importing.readers.grids.streams import GuardedStream

MAX_BYTES = 64 * 2**20
MAX_SECONDS = 30.0


class DownloadError(InputError):
    """`status` is the server's, if it gave one, and `retry_after` its Retry-After header."""

    def __init__(self, url: str, cause: str, status: int | None = None, retry_after: str = "") -> None:
        super().__init__(
            f"Cannot download {label(url)}: {cause}. Check the URL, or save it and name the file."
        )
        self.cause, self.status, self.retry_after = cause, status, retry_after


def is_url(location: str | Path) -> bool:
    return str(location).lower().startswith(("http://", "https://"))


def label(location: str | Path) -> str:
    """The location for a message: a URL's password and query may be secrets."""
    return re.sub("//[^/]*@", "//", str(location).partition("?")[0]) if is_url(location) else str(location)


def same_server(one: str, other: str) -> bool:
    return urlsplit(one)[:2] == urlsplit(other)[:2]


def sources_at(location: str | Path, headers: Mapping[str, str] | None = None) -> Iterator[Source]:
    """The file, or those in it. `headers` may hold a key, and stay with their server."""
    if is_url(location):
        return unpack(GuardedStream(label(location), _download(str(location), headers or {})), named=True)
    if "://" in str(location):
        raise InputError(
            f"Cannot read {location}: name a file, or a URL that starts with http:// or https://."
        )
    return open_file(Path(location))


def fetch(location: str | Path, headers: Mapping[str, str] | None = None) -> bytes:
    """The content of one file, unpacked."""
    if len(contents := list(map(content_of, islice(sources_at(location, headers), 2)))) != 1:
        raise InputError(f"{label(location)} is an archive, but not of one file. Unpack it, and name that.")
    return contents[0]


def content_of(source: Source) -> bytes:
    _limit(source.name, len(content := source.stream.read(MAX_BYTES + 1)))
    return content


def _limit(name: str, size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(f"{name} is larger than the limit of {MAX_BYTES:,} bytes. Is it the right one?")


def _download(url: str, headers: Mapping[str, str]) -> io.BytesIO:
    import requests  # most imports name no URL
    from urllib3.exceptions import HTTPError

    def keep_keys(answer: requests.Response, **_: Any) -> None:
        if not same_server(answer.url, urljoin(answer.url, answer.headers.get("Location", ""))):
            for name in headers:
                answer.request.headers.pop(name, None)

    sent, hooks = (
        {"User-Agent": "bikeshare-rl", "Accept-Encoding": "gzip", **headers},
        {"response": keep_keys},
    )
    content, deadline = io.BytesIO(), time.monotonic() + MAX_SECONDS
    trusted = ssl.get_default_verify_paths().cafile or True  # the system's, which has a company's own
    try:
        with requests.get(
            url, headers=sent, hooks=hooks, timeout=MAX_SECONDS, stream=True, verify=trusted
        ) as answer:
            while answer.ok and content.tell() <= MAX_BYTES and content.write(answer.raw.read1(2**20)):
                if time.monotonic() > deadline:  # the timeout starts again with every byte
                    raise TimeoutError(f"no whole answer in {MAX_SECONDS:g} seconds")
    except (OSError, ValueError, HTTPError) as error:
        cause: BaseException = error
        while cause.__context__:  # the outer messages spell out the query
            cause = cause.__context__
        said = "the answer was cut short" if "IncompleteRead" in repr(cause) else str(cause)
        raise DownloadError(url, said.replace(url, label(url))) from None
    if not answer.ok:
        status, wait = answer.status_code, answer.headers.get("Retry-After", "")
        raise DownloadError(url, f"HTTP Error {status}: {answer.reason}", status, wait)
    _limit(label(url), content.tell())
    return io.BytesIO(content.getvalue())
