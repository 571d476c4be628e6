"""`bikeshare serve`: one process that holds a state folder, follows the feed and answers over HTTP."""

import asyncio
import os
import socket
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import uvicorn
from fastapi import FastAPI
from uvicorn.protocols.http.h11_impl import H11Protocol

from bikeshare_env.errors import InputError
from bikeshare_env.instance import Instance
from bikeshare_env.support.files import require_writable
from bikeshare_env.support.locks import take_lock
from jobs.dispatch.fleet import truck_names
from jobs.dispatch.moment import zone_of
from jobs.dispatch.planner import Planner
from jobs.record.log import Log
from jobs.service.advice import rehearse
from jobs.service.backup import restore_tokens
from jobs.service.city import LiveCity
from jobs.service.clock import Clock
from jobs.service.demo import Demo
from jobs.service.polling import ServedFeed, keep_polling, repeat
from jobs.service.routes import make_app
from jobs.service.service import Service
from jobs.service.store import DATABASE, Store
from jobs.service.tokens import TOKENS, Tokens
from jobs.terminal.console import messages, warn

_IDLE = 30.0  # seconds in which a connection must bring a whole request
_WEATHER_EVERY = 3600  # seconds


@contextmanager
def state_folder(folder: Path, demo: bool) -> Iterator[Store]:
    """Its database, for this process alone."""
    require_writable(folder / DATABASE)
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    lock = take_lock(folder, f"Another server is using {folder}. Stop it, or choose another --state.")
    try:
        with closing(Store(folder / DATABASE)) as store:
            restore_tokens(store)
            if store.read("SELECT 1 FROM advice WHERE (mode = 'demo') != ? LIMIT 1", demo):
                raise InputError(f"A demo and a real feed cannot share {folder}. Choose another --state.")
            yield store
    finally:
        lock.release()


def tokens_of(store: Store, fleet: list[str]) -> Tokens:
    """Before the service is made, which takes up the new names."""
    renamed = store.renamed(fleet)
    for new, old in renamed.items():
        warn(f"The truck '{old}' is taken to be renamed '{new}', and keeps its load and its token.")
    same = {name: name for name in store.setting("fleet", []) if name in fleet}
    return Tokens(store.file.with_name(TOKENS), fleet, same | renamed)


def bound(host: str, port: int) -> socket.socket:
    """Taken before the slow part of the start, so that a mistake shows at once. It does not listen yet."""
    listener = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET, proto=socket.IPPROTO_TCP)
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, os.name != "nt")
    try:
        listener.bind((host, port))
    except (OSError, TypeError) as error:
        listener.close()
        raise InputError(
            f"Cannot listen on {host}, port {port}: {error}. Choose another --host or --port."
        ) from None
    return listener


def follow_feed(service: Service, feed: ServedFeed, log: Log) -> None:
    city, feed.service = service.city, service
    if city.area.timezone is None:
        warn(f"'{city.area.name}' has no time zone, so this machine's is used. Import it with --timezone.")
    rehearse(city.dispatcher)
    city.recall(log)
    keep_polling(feed, log)
    repeat(service.review, every=1)


def serve(
    instance: Instance,
    planner: Planner,
    listener: socket.socket,
    store: Store,
    source: ServedFeed | float,
    shadow: bool,
) -> None:
    """Until it is stopped. The `source` is a feed, or the speed of a demo."""
    folder, area = store.file.parent, planner.area
    tokens = tokens_of(store, truck_names(area))
    if isinstance(source, ServedFeed):
        city = LiveCity(planner, store, Clock(), "shadow" if shadow else "live")
        follow_feed(service := Service(instance, city), source, Log(folder / "log"))
        app = make_app(service, tokens)
    else:
        demo = Demo(instance, zone_of(area), store, source)
        demo.begin(service := Service(instance, LiveCity(planner, store, Clock(demo.now), "demo")))
        repeat(demo.step, every=0.5)
        app = make_app(service, tokens, demo.visit)
    if planner.weather:
        repeat(service.city.read_weather, every=_WEATHER_EVERY, at_once=False)
    _announce(listener, tokens)
    server = http_server(app)
    try:
        server.run([listener])
    finally:
        service.city.lock.acquire()  # for good: no other thread is to begin a change as the database closes


class _Impatient(H11Protocol):
    """uvicorn times only the silence after an answer, so a phone that vanished sooner would stay for good."""

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._deadline = self.loop.call_later(_IDLE, self._give_up)

    def on_response_complete(self) -> None:
        self._deadline.cancel()
        self._deadline = self.loop.call_later(_IDLE, self._give_up)
        super().on_response_complete()

    def _give_up(self) -> None:
        cycle = self.cycle
        if cycle and not (cycle.more_body or cycle.response_complete):
            self._deadline = self.loop.call_later(_IDLE, self._give_up)  # it is the service that is slow
        else:
            self.transport.abort()


def http_server(app: FastAPI) -> uvicorn.Server:
    """It logs no request. A phone's connection is kept from one question to the next."""
    config = uvicorn.Config(
        app, http=_Impatient, log_level="warning", access_log=False, lifespan="off", ws="none"
    )
    config.timeout_keep_alive, config.timeout_graceful_shutdown = 30, 3
    return uvicorn.Server(config)


def _announce(listener: socket.socket, tokens: Tokens) -> None:
    host, port = listener.getsockname()[:2]
    address = f"http://{f'[{host}]' if ':' in host else host}:{port}/"
    if sys.stderr.isatty():  # anything else may be a log
        messages.print(f"Open {address}#token={tokens.dispatcher}")
    else:
        messages.print(f"Open {address} and give it the dispatcher's token from {tokens.file}.")
