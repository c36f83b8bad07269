"""What is said, and what is left in a run folder, when something goes wrong."""

from __future__ import annotations

import os
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from scenarios.errors import InputError

FAILURE_FILE = "failed.txt"


class ControllerError(RuntimeError):
    """A controller raised (its own error is the `__cause__`), or gave an answer that cannot be run."""


def explain(error: BaseException) -> str:
    """One line for what a user can put right. Code that raised gets its own traceback before that line."""
    line = " ".join(str(error).split())
    if isinstance(error, InputError):
        return line
    if isinstance(error, OSError):
        return f"{error.filename or 'A file'}: {error.strerror}. Check the path and the free space."
    if not isinstance(error, ControllerError):
        return "".join(traceback.format_exception(error)).rstrip()
    if not (cause := error.__cause__):
        return line
    below_the_call = cause.__traceback__ and cause.__traceback__.tb_next
    return "".join(traceback.format_exception(type(cause), cause, below_the_call)) + line


@contextmanager
def exit_on_failure() -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise SystemExit(141) from None
    except (InputError, ControllerError, OSError) as error:
        message = explain(error)
        print(message if "\n" in message else f"Error: {message}", file=sys.stderr)
        raise SystemExit(1) from None
    except KeyboardInterrupt:
        print("Interrupted. Results that were finished are kept.", file=sys.stderr)
        raise SystemExit(130) from None


def note_failure(folder: Path, settings: str, reason: str) -> None:
    with suppress(OSError):  # on a full disk, the run shows as unfinished
        (folder / FAILURE_FILE).write_text(f"{settings}\n{reason}\n", encoding="utf-8")


def failure(folder: Path) -> str | None:
    """The settings and the reason, if the last run in `folder` failed."""
    path = folder / FAILURE_FILE
    lines = path.read_text(encoding="utf-8", errors="replace").splitlines() if path.exists() else []
    return f"({lines[0]}) failed: {lines[-1]}" if lines else None
