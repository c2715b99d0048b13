"""The `tmsrt` command."""

from tmsrt.cli.app import main

__all__ = ["main"]
