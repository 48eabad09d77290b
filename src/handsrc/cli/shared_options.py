"""Declare a set of options once for several commands, and list a command's options under headings."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, get_args

from typer.core import TyperCommand

Keywords = dict[str, Any]
"""Arguments for a function of the public API."""
WHAT, HOW, COMPARE, WRITE = "What to map", "How to map it", "What to compare it with", "What to write"


def with_shared_options(command: Callable[..., None]) -> Callable[..., None]:
    """Decorator: a parameter `Annotated[Keywords, options]` stands for all those of the function `options`.

    The command line has those, and the command gets what that function makes of them.
    """
    own = inspect.signature(command).parameters
    sets = {
        name: get_args(each.annotation)[1] for name, each in own.items() if get_args(each.annotation)[:1] == (Keywords,)
    }
    parts = {name: inspect.signature(options).parameters for name, options in sets.items()}

    @functools.wraps(command)
    def call(**given: Any) -> None:
        made = {name: sets[name](**{part: given.pop(part) for part in parts[name]}) for name in sets}
        command(**made, **given)

    listed = [
        part.replace(kind=part.KEYWORD_ONLY)
        for name, each in own.items()
        for part in parts.get(name, {name: each}).values()
    ]
    call.__signature__ = inspect.Signature(listed)  # type: ignore[attr-defined]
    call.__annotations__ = {part.name: part.annotation for part in listed}
    return call


class CommandWithHeadings(TyperCommand):
    """Typer itself shows an option's `rich_help_panel` only through rich, which is slow to import."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list] = {heading: [] for heading in ("Arguments", WHAT, HOW, COMPARE, WRITE, "Options")}
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                heading = getattr(parameter, "rich_help_panel", None) or "Options"
                sections["Arguments" if parameter.param_type_name == "argument" else heading].append(record)
        for heading, records in sections.items():
            if records:
                with formatter.section(heading):
                    formatter.write_dl(records)
