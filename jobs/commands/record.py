import math
import os
from pathlib import Path
from typing import Annotated

import typer

from bikeshare_env.errors import InputError
from jobs.terminal.console import results

_LONGEST_WAIT = 86_400  # seconds
HeaderOption = Annotated[
    list[str] | None,
    typer.Option(
        metavar="'NAME: VALUE'",
        help="A header that the feed needs, such as its key. Repeatable. Or set BIKESHARE_FEED_HEADER, "
        "which other users cannot see.",
    ),
]


def headers(given: list[str] | None) -> list[str]:
    return given or os.environ.get("BIKESHARE_FEED_HEADER", "").strip().splitlines()


def record(
    url: Annotated[str, typer.Argument(metavar="URL", help="A system's gbfs.json, or its station_status.")],
    out: Annotated[Path, typer.Option(metavar="LOG", help="A new folder, or a log to go on with.")],
    every: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="The least time between polls. Default: by the feed's ttl."),
    ] = None,
    polls: Annotated[int | None, typer.Option(help="Stop after this many polls.")] = None,
    minutes: Annotated[float | None, typer.Option(help="Stop after this long.")] = None,
    header: HeaderOption = None,
) -> None:
    """Keep a log of a live GBFS feed, for import --status and dispatch --log."""
    from jobs.record.feed import Feed
    from jobs.record.log import Log
    from jobs.record.recorder import Recorder

    for flag, value in (("--every", every), ("--polls", polls), ("--minutes", minutes)):
        if value is not None and not value > 0:
            raise InputError(f"{flag} must be more than 0, not {value:g}.")
    if every and every > _LONGEST_WAIT:
        raise InputError(f"--every takes up to {_LONGEST_WAIT:,} seconds, not {every:g}.")
    recorder = Recorder(Feed(url, headers(header)), Log(out), every or 0.0)
    tally = recorder.tally
    try:
        recorder.run(polls or math.inf, minutes or math.inf)
    finally:
        if tally.stored or tally.unchanged:
            counts = f"{tally.stored:,} stored, {tally.unchanged:,} unchanged, {tally.failed:,} failed"
            results.print(f"Polls into {out}: {counts}.", soft_wrap=True)
