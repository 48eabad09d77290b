"""Describe the public interface. At a release: python tests/public_api.py > tests/released-api.json"""

import dataclasses
import inspect
import json

import typer

import handsrc
from handsrc.cli import app


def parameters(function):
    try:
        listed = inspect.signature(function).parameters.values()
    except ValueError:  # an exception class
        return {}
    positional = [p.name for p in listed if p.kind is not p.KEYWORD_ONLY]
    return {
        p.name: {
            "place": positional.index(p.name) if p.name in positional else None,
            "default": "required" if p.default is p.empty else repr(p.default),
        }
        for p in listed
    }


def python_names():
    """Each public function, class, method and attribute, with its parameters."""
    found = {}
    for module in (handsrc, handsrc.doublemanning, handsrc.resistance, handsrc.gisrating):
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            found[path] = parameters(value) if inspect.isfunction(value) or inspect.isclass(value) else {}
            if inspect.isclass(value) and not issubclass(value, Exception):
                fields = [field.name for field in dataclasses.fields(value)] if dataclasses.is_dataclass(value) else []
                for member in sorted({*dir(value), *fields}):
                    if not member.startswith("_"):
                        method = getattr(value, member, None)
                        is_method = inspect.isfunction(method) or inspect.ismethod(method)
                        found[f"{path}.{member}"] = parameters(method) if is_method else {}
    return found


def commands(command=None, path="handsrc"):
    """Each command's flags, and its arguments by place."""
    command = command or typer.main.get_command(app)
    arguments = [p for p in command.params if p.param_type_name == "argument"]
    found = {path: {}}
    for p in command.params:
        place = arguments.index(p) if p in arguments else None
        for name in p.opts if place is None else [f"argument {place}"]:
            found[path][name] = {"place": place, "default": "required" if p.required else str(p.default)}
    for name, inner in getattr(command, "commands", {}).items():
        found |= commands(inner, f"{path} {name}")
    return found


def settings(region):
    """Each key of the region file."""
    found = {}
    for name, schema in region.model_json_schema(mode="serialization")["$defs"].items():
        found[f"[{name.lower()}]"] = {
            key: {
                "place": None,
                "default": "required" if key in schema.get("required", ()) else repr(value.get("default")),
            }
            for key, value in schema.get("properties", {}).items()
        }
    return found


def describe():
    from handsrc.settings.region import Region

    flags = {f"flag {name}": {} for name in handsrc.FLAGS}
    return python_names() | commands() | settings(Region) | flags


if __name__ == "__main__":
    print("{\n" + ",\n".join(f"{json.dumps(name)}: {json.dumps(value)}" for name, value in describe().items()) + "\n}")
