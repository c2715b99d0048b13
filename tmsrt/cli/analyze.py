"""`tmsrt analyze`: one command for each study, each in its own `analyze_NAME` module."""

import typer

app = typer.Typer(
    help="Run a published analysis; writes tidy TSV files and an HTML report.",
    no_args_is_help=True,
    rich_markup_mode=None,
)
