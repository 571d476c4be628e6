"""A live station_status feed, named by its own URL or by that of its gbfs.json."""

from dataclasses import dataclass
from typing import Any
from urllib.parse import urljoin, urlsplit

from bikeshare_env.errors import InputError
from bikeshare_env.importing.readers.cells import to_number
from bikeshare_env.importing.readers.fetch import fetch, is_url, label
from bikeshare_env.importing.readers.gbfs import StatusFeed, station_status
from bikeshare_env.importing.readers.records import parse_json
from bikeshare_env.importing.readers.text import decode

LONGEST_TTL = 86_400  # seconds; more is a mistake, and would end the log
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
        ttl = to_number(str(self.document.get("ttl"))) if isinstance(self.document, dict) else None
        return ttl if ttl is not None and 0 <= ttl <= LONGEST_TTL else None

    @property
    def content(self) -> Any:
        """Without the envelope."""
        if isinstance(self.document, dict):
            return {key: part for key, part in self.document.items() if isinstance(part, dict | list)}
        return {"data": {"stations": self.document}}


def read_document(location: str) -> tuple[str, Any]:
    text = decode(fetch(location), label(location))
    return text, parse_json(text, label(location))


class Feed:
    def __init__(self, url: str) -> None:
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
        text, document = read_document(location)
        if location == self._given and (feeds := _listed_feeds(document)):
            self._listed = feeds
            if (url := self.url_of("station_status")) is None:
                raise WrongFeed(
                    f"{label(location)} lists no station_status. Name the feed of a system with stations."
                )
            self.url = url
            text, document = read_document(self.url)
        try:
            answer = Answer.of(text, document, label(self.url))
        except InputError as error:
            raise WrongFeed(str(error)) from None
        self._failures = 0
        return answer

    def url_of(self, name: str) -> str | None:
        """Of a feed that the gbfs.json lists, once that has been read."""
        return _listed_url(self._listed, name, self._given)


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
    same_server = (url.scheme, url.netloc) == (given.scheme, given.netloc)
    return url._replace(query=url.query or (given.query if same_server else "")).geturl()
