from pathlib import Path
from typing import Annotated

import typer

from jobs.terminal.console import results


def backup(
    state: Annotated[Path, typer.Argument(metavar="STATE", help="The folder that serve has as --state.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="A new file.")],
) -> None:
    """Copy the live service's database and tokens, even while it runs."""
    from jobs.service.backup import back_up

    back_up(state, out)
    results.print(f"Wrote {out}. To restore it, copy it into a new folder as service.sqlite.", soft_wrap=True)
