"""`lce study`."""

import os
from pathlib import Path

import click

from lce_framework.base.counts import MAX_WORKERS
from lce_framework.base.workers import open_executor
from lce_framework.commands.guard import OutputPath, check_outputs
from lce_framework.commands.options import json_option
from lce_framework.commands.output import exit_if_flagged, print_json
from lce_framework.studies.plan import read_plan

_PATH = OutputPath(Path)


@click.command("study")
@click.argument("plan", metavar="PLAN.toml", type=click.Path(dir_okay=False, path_type=Path))
@click.option(
    "--workers",
    type=click.IntRange(1, MAX_WORKERS),
    help="The most local processes.  [default: all cores]",
)
@click.option("--scheduler", metavar="ADDRESS", help="Run on this dask cluster instead.")
@click.option(
    "--checkpoint", type=_PATH, help="Where replicates are kept.  [default: PLAN.checkpoint.jsonl]"
)
@click.option("--no-checkpoint", is_flag=True, help="Keep nothing, and resume nothing.")
@click.option("--csv", type=_PATH, help="Write the table as CSV.")
@click.option("--replicates-csv", type=_PATH, help="Write every replicate's estimates as CSV.")
@click.option("--quiet", is_flag=True, help="Show no progress.")
@click.option(
    "--strict", is_flag=True, help="Exit with status 3 if any fit fails or is approximate."
)
@json_option
def command(
    plan: Path,
    workers: int | None,
    scheduler: str | None,
    checkpoint: Path | None,
    no_checkpoint: bool,
    csv: Path | None,
    replicates_csv: Path | None,
    quiet: bool,
    strict: bool,
    as_json: bool,
) -> None:
    """Run a simulation study, or resume one that was interrupted."""
    if workers and scheduler:
        raise click.UsageError("Give --workers or --scheduler, not both.")
    if checkpoint and no_checkpoint:
        raise click.UsageError("Give --checkpoint or --no-checkpoint, not both.")
    study = read_plan(plan)
    checkpoint = None if no_checkpoint else checkpoint or plan.with_suffix(".checkpoint.jsonl")
    check_outputs(checkpoint=checkpoint)
    for path in (checkpoint, csv, replicates_csv):
        if path and not Path(os.path.expanduser(path)).parent.is_dir():
            raise click.UsageError(f"Cannot write {path}: its folder does not exist.")
    try:
        with open_executor(workers=workers, scheduler=scheduler) as executor:
            result = study.run(executor=executor, checkpoint=checkpoint, progress=not quiet)
    except KeyboardInterrupt:
        if checkpoint:
            click.echo(f"\nRun the same command to resume from {checkpoint}.", err=True)
        raise
    if as_json:
        print_json(result.to_dict())
    else:
        click.echo(result)
    if csv:
        result.to_csv(csv)
    if replicates_csv:
        result.to_csv(replicates_csv, replicates=True)
    if strict:
        exit_if_flagged(result.warnings, "Some fits failed or were approximate")
