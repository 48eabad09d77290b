"""What the commands share."""

import re
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

import typer

RunFolder = Annotated[Path, typer.Argument(metavar="RUN", help="A run folder made by handsrc tables.")]
Threads = Annotated[int | None, typer.Option(min=1, metavar="N", help="Threads to use.  [default: all cores]")]
Quiet = Annotated[bool, typer.Option("--quiet", "-q", help="Print only warnings and errors.")]


def printable(text: str) -> str:
    """Without the escape codes that a user's file could hold."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f]", " ", text)


def finish(warnings: Iterable[str], summary: Iterable[str], quiet: bool = False) -> None:
    for warning in warnings:
        print(printable(f"warning: {warning}"), file=sys.stderr)
    if not quiet:
        print(printable("\n".join(summary)))
