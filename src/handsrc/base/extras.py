"""Import an optional library, or say how to install it."""

import importlib
from types import ModuleType

from handsrc.base.errors import HandsrcError


class MissingExtra(HandsrcError):
    """The job needs a library that is not installed."""


def need(module: str, extra: str, job: str) -> ModuleType:
    """Import a `module` of an optional `extra`, or say how to install it for this `job`."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise MissingExtra(f'{job} needs {module}. Install it: pip install "handsrc[{extra}]"') from None
    except OSError as error:  # LightGBM without OpenMP
        raise MissingExtra(f"{job} needs {module}, which does not load: {error}. Install that library.") from None
