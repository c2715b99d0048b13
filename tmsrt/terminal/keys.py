"""Single key presses, without waiting for them."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

ESCAPE = "\x1b"


def has_keyboard() -> bool:
    """Whether someone can see this program and type to it."""
    if not (sys.stdin and sys.stdin.isatty() and sys.stdout.isatty()):
        return False
    try:
        return sys.platform == "win32" or os.tcgetpgrp(sys.stdin.fileno()) == os.getpgrp()
    except OSError:
        return False


@contextmanager
def key_presses() -> Iterator[Callable[[], str]]:
    """Yield a function that returns what was typed since its last call, and nothing from before."""
    if sys.platform == "win32":
        import msvcrt

        def typed() -> str:
            keys = ""
            while msvcrt.kbhit():
                key = msvcrt.getch()
                if key not in b"\x00\xe0":
                    keys += key.decode("ascii", "ignore")
                elif msvcrt.kbhit():  # An arrow or function key, whose second half is a letter.
                    msvcrt.getch()
            return keys

        typed()
        yield typed
    else:
        import select
        import termios
        import tty

        terminal = sys.stdin.fileno()

        def typed() -> str:
            if not select.select([terminal], [], [], 0)[0]:
                return ""
            # An arrow key is Esc and then letters, which must not be taken for commands.
            before, escape, _ = os.read(terminal, 256).decode(errors="ignore").partition(ESCAPE)
            return before + escape

        settings = termios.tcgetattr(terminal)
        tty.setcbreak(terminal, termios.TCSAFLUSH)
        try:
            yield typed
        finally:
            with suppress(termios.error):  # The terminal may have closed.
                termios.tcsetattr(terminal, termios.TCSAFLUSH, settings)
