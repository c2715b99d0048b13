"""The arguments that every study's command takes, and what it prints at the end."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from tmsrt.studies.frame import StudyResult

Inputs = Annotated[
    list[Path],
    typer.Argument(
        metavar="INPUT...",
        help="Session folders, recordings, or study tables (participant, condition, file).",
    ),
]
Out = Annotated[
    Path, typer.Option(metavar="DIR", help="A new folder, or that of this study to resume it.")
]
Jobs = Annotated[int, typer.Option(metavar="N", help="Processes to use; 0 for one a core.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Do the work on this Dask cluster.")
]
CacheFolder = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Keep finished work here instead of in the output folder."),
]
Marker = Annotated[
    str | None, typer.Option(metavar="M", help="The marker of the pulses in a recording.")
]
Seed = Annotated[int, typer.Option(metavar="N", help="Seed of everything random.")]


def announce(result: "StudyResult") -> None:
    """Print a finished study's warnings and where its report is."""
    for warning in result.warnings:
        typer.echo(f"Warning: {warning}", err=True)
    if result.reused:
        typer.echo(f"Reused {result.reused} of {result.reused + result.computed} pieces of work.")
    typer.echo(f"Report: {result.report}")
