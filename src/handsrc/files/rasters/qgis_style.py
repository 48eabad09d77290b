"""A style beside a raster, which QGIS applies when it opens that."""

from collections.abc import Sequence
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, tostring

_MARK = "<!-- Written by handsrc. Save your own style over it, and it is kept. -->"


def write_style(staged: Path, target: Path, classes: Sequence[tuple[float, str | None, str]]) -> None:
    """Write a QGIS style for the raster at `staged`, which will be moved to `target`.

    A style of the user's there is left. Each class is its upper limit, its colour or None for clear, and its label.
    """
    if (own := target.with_suffix(".qml")).is_dir() or (own.exists() and _MARK.encode() not in own.read_bytes()):
        return
    root = Element("qgis", version="3.28", styleCategories="Symbology")
    renderer = SubElement(
        SubElement(root, "pipe"), "rasterrenderer", type="singlebandpseudocolor", band="1", opacity="0.85"
    )
    shader = SubElement(SubElement(renderer, "rastershader"), "colorrampshader", colorRampType="DISCRETE")
    for limit, colour, label in classes:
        SubElement(
            shader, "item", value=f"{limit:.7g}", color=colour or "#ffffff", alpha="255" if colour else "0", label=label
        )
    staged.with_suffix(".qml").write_text(f"{_MARK}\n{tostring(root, 'unicode')}\n", encoding="utf-8")
