"""Storage addresses, and keeping the keys in them out of all that we store or show."""

import re
from typing import Any, TypeVar
from urllib.parse import quote, unquote

from pydantic import BaseModel

# A secret may hold a bare slash. A name alone, as in abfs://container@account, is no secret; nor is a port.
_LOGIN = re.compile(r"(?P<scheme>\w+)://(?P<name>[^/:@]*):(?!\d+/)(?P<secret>[^?]*)@")
_SECRET_OPTION = re.compile(r"sig|.*(secret|token|password|key)", re.IGNORECASE)

Settings = TypeVar("Settings", bound=BaseModel)


class Keyring:
    """Takes the keys out of addresses, and remembers them for as long as the command runs."""

    def __init__(self, addresses: dict[str, str] | None = None) -> None:
        self.addresses = dict(addresses or {})  # each as it is stored, and as it was given

    def strip(self, value: Any) -> Any:
        """Any value that JSON could hold, without the keys in its addresses."""
        if isinstance(value, dict):
            return {key: self.strip(item) for key, item in value.items()}
        if isinstance(value, list):
            return [self.strip(item) for item in value]
        if isinstance(value, str) and (public := without_keys(value)) != value:
            self.addresses.setdefault(public, value)
            return public
        return value

    def stripped(self, settings: Settings) -> Settings:
        fields = settings.model_dump()
        public = self.strip(fields)
        return settings if public == fields else type(settings)(**public)

    def unlock(self, address: str) -> str:
        return self.addresses.get(address, address)


def without_keys(address: str) -> str:
    if not re.match(r"\w+://", address):
        return address
    if login := _LOGIN.match(address):
        container = f"{login['name']}@" if login["scheme"].startswith("abfs") and login["name"] else ""
        address = f"{login['scheme']}://{container}{address[login.end() :]}"
    place, _, query = address.partition("?")
    options = [one for one in query.split("&") if not _SECRET_OPTION.fullmatch(one.partition("=")[0])]
    return f"{place}?{'&'.join(options)}" if any(options) else place


def escaped(address: str) -> str:
    """As pyarrow takes it. AWS's secrets hold / and +, and people paste them as they are."""
    if login := _LOGIN.match(address):
        secret = quote(unquote(login["secret"]), safe="")
        return f"{login['scheme']}://{login['name']}:{secret}@{address[login.end() :]}"
    return address


def below(address: str, name: str) -> str:
    """The folder `name` at an address, whose options stay at its end."""
    place, mark, query = address.partition("?") if "://" in address else (address, "", "")
    return f"{place.rstrip('/')}/{name}{mark}{query}"
