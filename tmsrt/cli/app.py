"""Gathers the commands and turns errors into one message and an exit status."""

import sys

import typer

from tmsrt._common.errors import TmsrtError
from tmsrt.cli import analyze, check, export, replay, run

app = typer.Typer(
    help="Real-time TMS-EEG and closed-loop stimulation. Research use only.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (run.demo, run.run, check.check, replay.replay, export.export):
    app.command()(command)
app.add_typer(analyze.app, name="analyze")


def main(arguments: list[str] | None = None) -> None:
    """Run the command line and exit."""
    try:
        app(arguments, prog_name="tmsrt")
    except TmsrtError as error:
        print(f"tmsrt: {error}", file=sys.stderr)
        sys.exit(error.exit_status)
