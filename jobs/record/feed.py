"""A live station_status feed, named by its own URL or by that of its gbfs.json."""

import re
import time
from collections.abc import Sequence
from dataclasses import dataclass
from email.utils import parsedate_to_datetime
from typing import Any
from urllib.parse import urljoin, urlsplit

from bikeshare_env.errors import InputError
from bikeshare_env.importing.readers.cells import to_number
from bikeshare_env.importing.readers.fetch import DownloadError, fetch, is_url, label, same_server
from bikeshare_env.importing.readers.gbfs import StatusFeed, station_status
from bikeshare_env.importing.readers.records import parse_json
from bikeshare_env.importing.readers.text import decode

LONGEST_RETRY_AFTER = 3600.0  # seconds
_LOOK_AGAIN_AFTER = 5  # failures in a row, after which gbfs.json may name a new address


class WrongFeed(InputError):
    """A sound document, but not one with the status of stations."""


@dataclass(frozen=True)
class Answer:
    """A snapshot as it came, as parsed, and as read."""

    text: str
    document: Any
    status: StatusFeed

    @classmethod
    def of(cls, text: str, document: Any, where: str) -> "Answer":
        return cls(text, document, station_status(document, where))

    @property
    def ttl(self) -> float | None:
        return ttl_of(self.document)

    @property
    def content(self) -> Any:
        """Without the envelope."""
        if isinstance(self.document, dict):
            return {key: part for key, part in self.document.items() if isinstance(part, dict | list)}
        return {"data": {"stations": self.document}}


def ttl_of(document: Any) -> float | None:
    ttl = to_number(str(document.get("ttl"))) if isinstance(document, dict) else None
    return ttl if ttl is not None and ttl >= 0 else None


def retry_after(error: Exception) -> float:
    """The seconds that the server asked for, as a number or as a date."""
    header = error.retry_after if isinstance(error, DownloadError) else ""
    if (seconds := to_number(header.strip())) is None:
        try:
            seconds = parsedate_to_datetime(header).timestamp() - time.time()
        except (ValueError, OverflowError):
            return 0.0
    return min(seconds, LONGEST_RETRY_AFTER)


class Feed:
    def __init__(self, url: str, headers: Sequence[str] = ()) -> None:
        """`headers` are lines such as 'X-Api-Key: KEY'. Only this URL's server gets them."""
        self._headers = dict(map(_header, headers))
        try:
            self.host = (urlsplit(url).hostname or "") if is_url(url) else ""
        except ValueError:
            self.host = ""
        if not self.host:
            raise InputError(
                f"'{label(url)}' is not a URL. Give the http(s) address of gbfs.json or station_status.json."
            )
        if "@" in urlsplit(url).netloc:
            raise InputError("A password in the URL is not supported. Use the feed's public address.")
        self._given = self.url = url
        self._failures = 0
        self._listed: list[dict] = []

    def poll(self) -> Answer:
        look_again = self._failures and self._failures % _LOOK_AGAIN_AFTER == 0
        location = self._given if look_again else self.url
        self._failures += 1
        text, document = self.read(location)
        if location == self._given and (feeds := _listed_feeds(document)):
            self._listed = feeds
            if (url := self.url_of("station_status")) is None:
                raise WrongFeed(
                    f"{label(location)} lists no station_status. Name the feed of a system with stations."
                )
            self.url = url
            text, document = self.read(self.url)
        try:
            answer = Answer.of(text, document, label(self.url))
        except InputError as error:
            raise WrongFeed(str(error)) from None
        self._failures = 0
        return answer

    def read(self, location: str) -> tuple[str, Any]:
        """A document as it came, and as parsed."""
        headers = self._headers if is_url(location) and same_server(location, self._given) else {}
        text = decode(fetch(location, headers), label(location))
        return text, parse_json(text, label(location))

    def url_of(self, name: str) -> str | None:
        """Of a feed that the gbfs.json lists, once that has been read."""
        return _listed_url(self._listed, name, self._given)


def _header(line: str) -> tuple[str, str]:
    if not (parts := re.fullmatch(r"([\w-]+):\s*([ -~]+)", line.strip(), re.ASCII)):
        raise InputError("--header takes a name and a value, as in 'X-Api-Key: KEY'.")  # it may be a secret
    return parts[1], parts[2]


def _listed_feeds(document: Any) -> list[dict]:
    """Those of a gbfs.json. Before version 3 it has a list for each language, and English is taken first."""
    data = document.get("data", document) if isinstance(document, dict) else None
    if not isinstance(data, dict):
        return []
    lists = [
        holder.get("feeds") for holder in (data, data.get("en"), *data.values()) if isinstance(holder, dict)
    ]
    return [feed for feeds in lists if isinstance(feeds, list) for feed in feeds if isinstance(feed, dict)]


def _listed_url(feeds: list[dict], name: str, index: str) -> str | None:
    urls = (feed.get("url") for feed in feeds if str(feed.get("name")).removesuffix(".json") == name)
    listed = next((url.strip() for url in urls if isinstance(url, str) and url.strip()), None)
    if listed is None:
        return None
    try:
        url, given = urlsplit(urljoin(index, listed)), urlsplit(index)
    except ValueError:
        url = given = urlsplit("")
    if not is_url(url.geturl()):
        raise WrongFeed(f"{label(index)} lists a {name} that is not at an http(s) address.")
    # A key that the index needs is needed for its feeds too, but is never shown to another server.
    key = given.query if same_server(url.geturl(), index) else ""
    return url._replace(query=url.query or key).geturl()
