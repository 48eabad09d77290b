"""Check settings against their model, and say plainly what is wrong with them."""

import difflib
import re
from collections.abc import Mapping
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from handsrc.base.errors import InputError

Model = TypeVar("Model", bound=BaseModel)


def sections_of(model: type[BaseModel]) -> dict[str, type[BaseModel]]:
    kinds = {name: (get_args(field.annotation) or [field.annotation])[0] for name, field in model.model_fields.items()}
    return {name: kind for name, kind in kinds.items() if isinstance(kind, type) and issubclass(kind, BaseModel)}


def validated(model: type[Model], content: Mapping[str, Any], where: str, **context: object) -> Model:
    """The `model` made from a file's `content`; or an InputError with a line for each fault, starting with `where`."""
    try:
        return model.model_validate(content, context=context)
    except ValidationError as error:
        problems = sorted(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
        raise InputError("\n".join(f"{where}: {_explain(model, problem)}" for problem in problems)) from None


def _explain(model: type[BaseModel], problem: Mapping[str, Any]) -> str:
    section, *keys = (str(part) for part in problem["loc"])
    place = " ".join([f"[{section}]", *keys[:1]])
    if problem["type"] == "extra_forbidden":
        return _unknown(model, section, keys[0]) if keys else _unknown(model, None, section)
    if problem["type"] == "missing":
        return f"{place} is missing or incomplete. Add it."
    if problem["type"] == "value_error":
        return f"{place}: {problem['msg'].removeprefix('Value error, ')}."
    wanted = re.sub(r"valid dictionary.*", f"section headed [{section}]", problem["msg"])
    return f"{place}: {wanted.replace('Input should', 'it should')}, not {problem['input']!r}."


def _unknown(model: type[BaseModel], section: str | None, key: str) -> str:
    sections = sections_of(model)
    known = list((sections[section] if section else model).model_fields)
    start = f"unknown key {key!r} in [{section}]." if section else f"unknown section or key {key!r}."
    if homes := [name for name, kind in sections.items() if key in kind.model_fields]:
        return f"{start} It belongs under [{homes[0]}]."
    if nearest := difflib.get_close_matches(key.lower(), known, n=1, cutoff=0.5):
        return f"{start} Did you mean {nearest[0]!r}?"
    return f"{start} Known here: {', '.join(known)}."
