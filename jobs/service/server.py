"""`bikeshare serve`: one process that holds a state folder, follows the feed and answers over HTTP."""

import os
import socket
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import uvicorn
from fastapi import FastAPI

from bikeshare_env.errors import InputError
from bikeshare_env.instance import Instance
from bikeshare_env.support.files import require_writable
from bikeshare_env.support.locks import take_lock
from jobs.dispatch.fleet import truck_names
from jobs.dispatch.moment import zone_of
from jobs.dispatch.planner import Planner
from jobs.record.log import Log
from jobs.service.advice import rehearse
from jobs.service.city import LiveCity
from jobs.service.clock import Clock
from jobs.service.demo import Demo
from jobs.service.polling import ServedFeed, keep_polling, repeat
from jobs.service.routes import make_app
from jobs.service.service import Service
from jobs.service.store import Store
from jobs.service.tokens import Tokens
from jobs.terminal.console import messages, warn

_DATABASE = "service.sqlite"
_WEATHER_EVERY = 3600  # seconds


@contextmanager
def state_folder(folder: Path, demo: bool) -> Iterator[Store]:
    """Its database, for this process alone."""
    require_writable(folder / _DATABASE)
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    lock = take_lock(folder, f"Another server is using {folder}. Stop it, or choose another --state.")
    try:
        with closing(Store(folder / _DATABASE)) as store:
            if store.read("SELECT 1 FROM advice WHERE (mode = 'demo') != ? LIMIT 1", demo):
                raise InputError(f"A demo and a real feed cannot share {folder}. Choose another --state.")
            yield store
    finally:
        lock.release()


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
    tokens = Tokens(folder / "tokens.json", truck_names(area))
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


def http_server(app: FastAPI) -> uvicorn.Server:
    """It logs no request. A phone's connection is kept from one question to the next."""
    config = uvicorn.Config(app, log_level="warning", access_log=False, lifespan="off", ws="none")
    config.timeout_keep_alive, config.timeout_graceful_shutdown = 30, 3
    return uvicorn.Server(config)


def _announce(listener: socket.socket, tokens: Tokens) -> None:
    host, port = listener.getsockname()[:2]
    address = f"http://{f'[{host}]' if ':' in host else host}:{port}/"
    if sys.stderr.isatty():  # anything else may be a log
        messages.print(f"Open {address}#token={tokens.dispatcher}")
    else:
        messages.print(f"Open {address} and give it the dispatcher's token from {tokens.file}.")
