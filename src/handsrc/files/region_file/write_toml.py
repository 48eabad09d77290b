"""Region files. Python reads TOML but does not write it, and they need little of it."""

import datetime
import json
from collections.abc import Mapping
from typing import Any


def _lines(keys: Mapping[str, Any]) -> list[str]:
    """TOML spells text, numbers and lists as JSON does."""
    return [
        f"{key} = {value.isoformat() if isinstance(value, datetime.date) else json.dumps(value, ensure_ascii=False)}"
        for key, value in keys.items()
        if value is not None and not isinstance(value, Mapping)
    ]


def toml_text(content: Mapping[str, Any]) -> str:
    """The TOML for plain keys and one level of sections."""
    sections = [["", f"[{name}]", *_lines(keys)] for name, keys in content.items() if isinstance(keys, Mapping)]
    return "".join(f"{line}\n" for lines in (_lines(content), *sections) for line in lines)
