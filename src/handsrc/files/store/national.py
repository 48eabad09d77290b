"""The coefficients of the national prior, which come with the package."""

import functools
import json
from importlib.resources import files
from typing import Any


@functools.cache
def national_model() -> dict[str, Any]:
    """The coefficients of the national prior, which come with the package."""
    return json.loads((files("handsrc.files.store") / "national-prior.json").read_text(encoding="utf-8"))
