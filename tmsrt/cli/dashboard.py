"""`tmsrt dashboard`."""

from tmsrt._common.errors import RunError


def dashboard() -> None:
    """Set up and run sessions from a window."""
    from tmsrt.gui.display import why_no_window

    if (reason := why_no_window()) is not None:
        raise RunError(f"{reason}; tmsrt run --headless needs no window")
    from tmsrt.gui.launch import open_dashboard

    open_dashboard()


def main() -> None:
    """Start the dashboard from an icon, where there is no terminal."""
    from tmsrt.cli import main as run_command

    run_command(["dashboard"])
