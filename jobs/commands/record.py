import math
from pathlib import Path
from typing import Annotated

import typer

from bikeshare_env.errors import InputError
from jobs.terminal.console import results


def record(
    url: Annotated[str, typer.Argument(metavar="URL", help="A system's gbfs.json, or its station_status.")],
    out: Annotated[Path, typer.Option(metavar="LOG", help="A new folder, or a log to go on with.")],
    every: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="Poll less often than the feed's ttl allows. Never more often."),
    ] = None,
    polls: Annotated[int | None, typer.Option(help="Stop after this many polls.")] = None,
    minutes: Annotated[float | None, typer.Option(help="Stop after this long.")] = None,
) -> None:
    """Keep a log of a live GBFS feed, for import --status and dispatch --log."""
    from jobs.record.feed import LONGEST_TTL, Feed
    from jobs.record.log import Log
    from jobs.record.recorder import Recorder

    for flag, value in (("--every", every), ("--polls", polls), ("--minutes", minutes)):
        if value is not None and not value > 0:
            raise InputError(f"{flag} must be more than 0, not {value:g}.")
    if every and every > LONGEST_TTL:
        raise InputError(f"--every takes up to {LONGEST_TTL:,} seconds, not {every:g}.")
    recorder = Recorder(Feed(url), Log(out), every or 0.0)
    tally = recorder.tally
    try:
        recorder.run(polls or math.inf, minutes or math.inf)
    finally:
        if tally.stored or tally.unchanged:
            counts = f"{tally.stored:,} stored, {tally.unchanged:,} unchanged, {tally.failed:,} failed"
            results.print(f"Polls into {out}: {counts}.", soft_wrap=True)
