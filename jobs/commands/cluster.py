from typing import Annotated

import typer

from jobs.terminal.console import results


def cluster(
    port: Annotated[int, typer.Option(min=1, max=65535, help="Of the Jobs API, on 127.0.0.1.")] = 8265,
) -> None:
    """Run a local Ray head with the Jobs API, until Ctrl-C."""
    from jobs.remote.head import local_head

    with local_head(port) as head:
        address = "" if port == 8265 else f"--address {head.url} "
        results.print(
            f"The Jobs API is at {head.url}, with token authentication (Ctrl-C to stop).\n"
            f"Try: bikeshare submit {address}-- train --instance gt1\n"
            f"To train on it from this machine without a job: RAY_ADDRESS={head.address}",
            soft_wrap=True,
        )
        head.wait()
