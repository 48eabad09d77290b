"""Notice a saved reply of a web service that is only one page of its result."""

import re
from pathlib import Path

_NEXT = re.compile(rb'"rel"\s*:\s*"next"')
_ENDS_BYTES = 2**16  # the links come before or after the features


def has_next_page(path: Path) -> bool:
    """Whether a JSON file is one page of a service's reply, with a link to the next."""
    if path.suffix.lower() not in (".json", ".geojson"):
        return False
    with path.open("rb") as stream:
        head = stream.read(_ENDS_BYTES)
        stream.seek(max(path.stat().st_size - _ENDS_BYTES, 0))
        return any(_NEXT.search(part.replace(b"\0", b"")) for part in (head, stream.read()))
