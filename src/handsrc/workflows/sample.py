"""The synthetic sample region."""

import os
import shutil
from pathlib import Path

from handsrc.base.errors import InputError
from handsrc.files.atomic import outputs
from handsrc.files.region_file.load import bundled_root


def copy_sample(folder: str | os.PathLike[str], *, dem: bool = False) -> Path:
    """Copy a sample's inputs and region file into a new or empty folder, and return the region file's path.

    With `dem`, that is the sample built from a DEM.
    """
    name = "sample-dem" if dem else "sample"
    target, root = Path(folder).expanduser(), bundled_root()
    if target.exists() and (not target.is_dir() or any(path.is_file() for path in target.rglob("*"))):
        raise InputError(f"{target}: it exists and is not an empty folder. Choose a new one.")
    source, settings = root / "data-samples" / name, (root / "configs" / f"{name}.toml").read_text(encoding="utf-8")
    with outputs(()) as place:
        for path in (file for file in source.rglob("*") if file.is_file()):  # not copytree: it keeps read-only modes
            shutil.copyfile(path, place(target / path.relative_to(source)))
        place(target / "region.toml").write_text(settings.replace(f"../data-samples/{name}/", ""), encoding="utf-8")
    return target / "region.toml"
