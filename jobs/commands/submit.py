from pathlib import Path
from typing import Annotated

import typer

from bikeshare_env.errors import InputError
from jobs.terminal.console import messages, results

AddressOption = Annotated[
    str | None,
    typer.Option(metavar="URL", help="Of the Jobs API. Default: RAY_ADDRESS, or http://127.0.0.1:8265."),
]
JobArgument = Annotated[str, typer.Argument(metavar="JOB", help="The id that submit printed.")]

job = typer.Typer(help="Look after submitted jobs.", no_args_is_help=True)


def submit(
    context: typer.Context,
    command: Annotated[
        list[str], typer.Argument(metavar="-- train|sweep|evaluate ...", help="The command to run.")
    ],
    address: AddressOption = None,
    detach: Annotated[bool, typer.Option("--detach", help="Print the job's id and return at once.")] = False,
) -> None:
    """Run a command on a Ray cluster, and bring its results back."""
    from jobs.remote.submission import Submission

    name, *arguments = command
    if name not in ("train", "sweep", "evaluate"):
        raise InputError(f"submit runs train, sweep or evaluate, not '{name}'. Put one of them after --.")
    # The command checks its input as ever, then hands its plan to the Submission in place of running it.
    root = context.find_root()
    chosen = root.command.commands[name]  # type: ignore[attr-defined]
    with chosen.make_context(name, arguments, parent=root, obj=Submission(address, detach)) as inner:
        chosen.invoke(inner)


@job.command("list")
def list_jobs(address: AddressOption = None) -> None:
    """List the cluster's jobs, oldest first."""
    from jobs.remote.client import Cluster

    cluster = Cluster(address)
    known = {details.submission_id: details.status for details in cluster.jobs()}
    forgotten = {job_id: "ON_DISK" for job_id in cluster.jobs_on_disk() if job_id not in known}
    for job_id, state in (forgotten | known).items():
        results.print(f"{job_id}  {state}")
    if forgotten:
        messages.print(
            "A job that is ON_DISK is from before the head restarted. 'bikeshare job fetch JOB' brings "
            "it back. If it is unfinished, the same submit with --out and --resume goes on from it."
        )


@job.command()
def status(job_id: JobArgument, address: AddressOption = None) -> None:
    """Print PENDING, RUNNING, SUCCEEDED, FAILED or STOPPED."""
    from jobs.remote.client import Cluster

    results.print(str(Cluster(address).details(job_id).status))


@job.command()
def logs(
    job_id: JobArgument,
    address: AddressOption = None,
    follow: Annotated[bool, typer.Option("--follow", help="Go on until the job ends.")] = False,
) -> None:
    """Print a job's log."""
    from jobs.remote.client import Cluster

    cluster = Cluster(address)
    for text in cluster.follow(job_id) if follow else [cluster.log(job_id)]:
        print(text, end="", flush=True)


@job.command()
def stop(job_id: JobArgument, address: AddressOption = None) -> None:
    """Stop a job. A training writes a checkpoint first."""
    from jobs.remote.client import Cluster

    results.print(str(Cluster(address).stop(job_id).status))


@job.command()
def fetch(
    job_id: JobArgument,
    address: AddressOption = None,
    out: Annotated[Path | None, typer.Option(help="Default: where the submitted command said.")] = None,
) -> None:
    """Bring back what a job has made, finished or not."""
    from jobs.remote.client import Cluster
    from jobs.remote.delivery import deliver

    deliver(Cluster(address), job_id, out)


@job.command()
def delete(job_id: JobArgument, address: AddressOption = None) -> None:
    """Remove an ended job and its results from the cluster."""
    from jobs.remote.client import Cluster

    Cluster(address).delete(job_id)
