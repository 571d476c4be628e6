"""The service over HTTP. docs/reference/service.md describes the routes."""

import re
import sqlite3
from collections.abc import Awaitable, Callable
from datetime import date
from pathlib import Path
from typing import Annotated, Any, TypeVar
from urllib.parse import urlencode

import segno
from fastapi import FastAPI, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.exceptions import HTTPException, RequestValidationError
from fastapi.middleware.gzip import GZipMiddleware
from fastapi.responses import FileResponse, JSONResponse, StreamingResponse
from pydantic import Field, TypeAdapter, ValidationError
from starlette.requests import ClientDisconnect

from bikeshare_env.errors import InputError
from bikeshare_env.importing.readers.cells import shown
from jobs.dispatch.planner import DEMAND_LEVELS
from jobs.service import proof, views
from jobs.service.city import NotReady
from jobs.service.events import EVENT, Body, Conflict, Correction, Id
from jobs.service.service import Service
from jobs.service.tokens import Tokens

MAX_BODY_BYTES = 16_384
_LARGE_BYTES = (
    20_000  # a station takes 280 in the state, which the dispatcher's page asks for again and again
)
_OURS, _REPORTS = Path(__file__).with_name("assets"), Path(__file__).parents[1] / "report" / "assets"
_FILES = {f"assets/{file.name}": file for file in _OURS.iterdir()}
_FILES |= {f"assets/{name}": _REPORTS / name for name in ("style.css", "common.js", "map.js")}
_FILES |= {"": _OURS / "dispatcher.html", "driver": _OURS / "driver.html", "offline.js": _OURS / "offline.js"}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}
_STATUS = {
    InputError: 400,
    ClientDisconnect: 400,
    Conflict: 409,
    NotReady: 503,
    sqlite3.DatabaseError: 503,
    OSError: 503,
}

_Parsed = TypeVar("_Parsed")


class _Destination(Body):
    station_id: Id


class _Demand(Body):
    level: Annotated[float, Field(ge=DEMAND_LEVELS[0], le=DEMAND_LEVELS[1])]


_LOAD, _DESTINATION, _DEMAND = TypeAdapter(Correction), TypeAdapter(_Destination), TypeAdapter(_Demand)


def make_app(
    service: Service, tokens: Tokens, on_visit: Callable[[str], None] = lambda truck: None
) -> FastAPI:
    """`on_visit` hears of each truck whose own token is used, or for which an event comes."""
    app = FastAPI(openapi_url=None)  # its documentation pages load scripts from another host
    app.add_middleware(GZipMiddleware, minimum_size=_LARGE_BYTES, compresslevel=1)
    for kind, status in _STATUS.items():
        app.add_exception_handler(kind, lambda _, error, status=status: _refusal(status, str(error)))  # type: ignore[misc]
    app.add_exception_handler(RequestValidationError, lambda _, error: _refusal(400, _cause(error.errors())))  # type: ignore[attr-defined]

    @app.middleware("http")
    async def guard(request: Request, route: Callable[[Request], Awaitable[Response]]) -> Response:
        path, (scheme, _, token) = (
            request.scope["path"],
            request.headers.get("authorization", "").partition(" "),
        )
        if path.startswith("/api") and not (scheme.lower() == "bearer" and tokens.is_dispatchers(token)):
            if scheme.lower() != "bearer" or (truck := tokens.truck_of(token)) is None:
                return _refusal(401, "The token is missing or wrong.", {"WWW-Authenticate": "Bearer"})
            own = re.fullmatch("/api/trucks/(.*)/(?:task|events|about)", path, re.DOTALL)
            if not own or tokens.now_called(own[1]) != truck:
                return _refusal(403, "A truck's token opens only that truck's routes.")
            on_visit(truck)
        response = await route(request)
        response.headers.update(_HEADERS)
        return response

    def known(truck: str) -> str:
        if (name := tokens.now_called(truck)) is None:
            raise HTTPException(404, f"There is no truck {shown(truck)}.")
        return name

    def station(text: str) -> str:
        try:
            return service.city.area.station_ids[service.city.area.places.station(text)]
        except InputError as error:
            raise HTTPException(404, str(error)) from None

    async def changed(change: Callable[..., None], truck: str, *arguments: Any) -> Response:
        await run_in_threadpool(change, truck, *arguments)
        return JSONResponse(views.task(service, truck))

    @app.get("/healthz")
    async def health() -> dict[str, Any]:
        service.city.require_counts()
        return {"ok": True, "stale": service.city.is_stale}

    # These two take no lock, so a driver who only asks never waits for another's decision.
    @app.get("/api/trucks/{truck:path}/task")
    async def task(truck: str) -> Response:
        return JSONResponse(views.task(service, known(truck)))

    @app.get("/api/trucks/{truck:path}/about")
    async def about(truck: str) -> Response:
        return JSONResponse(views.about(service, known(truck)))

    @app.post("/api/trucks/{truck:path}/events")
    async def event(truck: str, request: Request) -> Response:
        if service.mode == "shadow":
            raise Conflict("The service is in shadow mode, in which no driver takes part.")
        on_visit(known(truck))
        return await changed(service.report, known(truck), await _body(request, EVENT))

    @app.put("/api/send/{truck:path}")
    async def send(truck: str, request: Request) -> Response:
        destination = await _body(request, _DESTINATION)
        return await changed(service.send, known(truck), station(destination.station_id))

    @app.put("/api/load/{truck:path}")
    async def load(truck: str, request: Request) -> Response:
        return await changed(service.correct_load, known(truck), await _body(request, _LOAD))

    @app.api_route("/api/avoid/{text:path}", methods=["PUT", "DELETE"])
    def avoid(text: str, request: Request) -> dict[str, Any]:
        service.avoid(station(text), request.method == "PUT")
        return {"avoided": sorted(service.avoided)}

    @app.put("/api/demand")
    async def demand(request: Request) -> dict[str, Any]:
        await run_in_threadpool(service.city.set_demand, (await _body(request, _DEMAND)).level)
        return {"level": service.city.demand_level}

    @app.get("/api/link/{truck:path}")
    def link(
        truck: str, request: Request, page: Annotated[str, Field(max_length=500)] = ""
    ) -> dict[str, str]:
        """Behind a proxy, only the browser knows the address of the driver's `page`."""
        fragment = urlencode({"truck": truck, "token": tokens.trucks[known(truck)]})
        address = f"{page or f'{request.base_url}driver'}#{fragment}"
        return {"link": address, "qr": segno.make(address, micro=False).svg_data_uri(scale=6, light="#fff")}

    @app.post("/api/token/{truck:path}")
    async def new_token(truck: str) -> dict[str, str]:
        tokens.replace(truck := known(truck))
        return {"token": tokens.trucks[truck]}

    @app.get("/api/state")
    def state() -> Response:
        return JSONResponse(views.state(service))

    @app.get("/api/city")
    def city() -> Response:
        return JSONResponse({"name": service.city.area.name, "mode": service.mode, "places": service.map})

    @app.get("/api/days")
    def days(day: date | None = None) -> Response:
        return JSONResponse(proof.days(service, day.isoformat() if day else None))

    @app.get("/api/log")
    def log(day: date | None = None) -> Response:
        return StreamingResponse(proof.log(service, day.isoformat() if day else None), media_type="text/csv")

    @app.get("/{name:path}")
    async def page(name: str) -> Response:
        if name not in _FILES:
            raise HTTPException(404, "There is no such page.")
        return FileResponse(_FILES[name])

    return app


async def _body(request: Request, form: TypeAdapter[_Parsed]) -> _Parsed:
    body = b""
    async for chunk in request.stream():
        if len(body := body + chunk) > MAX_BODY_BYTES:
            raise HTTPException(413, f"A body has up to {MAX_BODY_BYTES:,} bytes.")
    try:
        return form.validate_json(body)
    except ValidationError as error:
        is_misspelt = any(one["type"] == "extra_forbidden" for one in error.errors())
        raise HTTPException(422 if is_misspelt else 400, _cause(error.errors())) from None


def _cause(errors: list[Any]) -> str:
    return " ".join(
        f"{error['loc'][-1] if error['loc'] else 'The body'}: {error['msg']}." for error in errors
    )


def _refusal(status: int, cause: str, headers: dict[str, str] | None = None) -> Response:
    return JSONResponse({"detail": cause}, status, headers)
