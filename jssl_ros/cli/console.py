"""What commands tell a person on standard error, so that standard output holds only results."""

import sys


def note(message: str) -> None:
    """Say what the command is doing or has assumed."""
    print(f"jssl: {printable(message)}", file=sys.stderr, flush=True)


def warn(message: str) -> None:
    """Say why the result may not be what was wanted."""
    note(f"warning: {message}")


def printable(text: str) -> str:
    """Escape the control characters that a quoted piece of a file may hold."""
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)
