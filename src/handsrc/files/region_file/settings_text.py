"""TOML and YAML as they are saved on Windows."""

import re
from pathlib import Path

from handsrc.base.limits import MOST_SETTINGS_BYTES
from handsrc.files.tabular.text import read_text

_QUOTED = re.compile(r"""'[^'\n]*'|#.*|\u00a0|"((?:[^"\\\n]|\\"(?=[^"\n]*")|\\)*)\"""")
_ESCAPED_PROPERLY = re.compile(r'(?:[^\\]|\\[\\"]|\\u[0-9a-fA-F]{4})*')


def read_settings_text(path: Path) -> str:
    """The text of a TOML or YAML file, with Windows paths made safe to parse.

    In "data\new.tif" both languages see a line break. No setting holds one, so it is taken as a path.
    """

    def literal(found: re.Match[str]) -> str:
        if found[0].isspace():  # a no-break space, as pasted from a web page
            return " "
        plain = found[1] is None or _ESCAPED_PROPERLY.fullmatch(found[1])
        return found[0] if plain else found[0].replace("\\", "\\\\")

    return _QUOTED.sub(literal, read_text(path, MOST_SETTINGS_BYTES))
