"""Quantities in tables: the column names that each goes by, and the unit that each name implies."""

import contextlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from handsrc.base.errors import InputError
from handsrc.base.ids import preview
from handsrc.base.units import GRADIENT, Factors, squeeze
from handsrc.files.gauges.records import without_sentinels
from handsrc.files.tabular import headings
from handsrc.files.tabular.table import Table


@dataclass(frozen=True)
class ColumnChoices:
    """The column names and units that the user chose, each by the name of its setting."""

    names: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)

    @property
    def expected(self) -> set[str]:
        """The chosen names, squeezed, by which the header of a text file is found."""
        return {squeeze(name) for name in self.names.values()}


@dataclass(frozen=True)
class Column:
    name: str
    to_si: float | None  # None when the name does not give the unit


@dataclass(frozen=True)
class Quantity:
    """`fixed` names have a unit by convention; a `stem` takes its unit from a suffix, as in length_km."""

    setting: str
    factors: Factors
    stems: tuple[str, ...]
    fixed: Mapping[str, str] = field(default_factory=dict)

    @cached_property
    def spellings(self) -> dict[str, float | None]:
        """Squeezed names, the surest first, with their factors to SI."""
        names: dict[str, float | None] = {name: self.factors[unit] for name, unit in self.fixed.items()}
        for stem in self.stems:
            names |= {stem + unit: factor for unit, factor in self.factors.items()}
            names.setdefault(stem, None)
        return names

    def find(self, table: Table, chosen: str | None = None) -> Column | None:
        """The column that the user chose, or else the first with a usual name."""
        name = table.find([chosen] if chosen else self.spellings)
        if (name := name or (None if chosen else self._by_label(table))) is None:
            return None
        if squeeze(name) in self.spellings:
            return Column(name, self.spellings[squeeze(name)])
        try:
            return Column(name, headings.unit_in(name, self.factors))
        except headings.NotUnderstood:
            raise InputError(
                f"{table.source}: the unit of column {name!r} is not wholly understood. Convert its values to a "
                f"plain unit, and name it like {self.stems[0]}_{next(iter(self.factors))}."
            ) from None

    def _by_label(self, table: Table) -> str | None:
        """A usual name with more to it, as in "Level / Niveau (mAOD)", provided that its unit is clear."""
        for name in (name for stem in self.stems for name in table.names if stem in headings.labels(name)):
            with contextlib.suppress(headings.NotUnderstood):
                if headings.unit_in(name, self.factors):
                    return name
        return None

    def in_si(self, numbers: np.ndarray, factor: float) -> np.ndarray:
        """A slope in degrees needs its tangent. Beyond 90 it is a sentinel, and stays impossible."""
        if self.factors is GRADIENT and factor == GRADIENT["degrees"]:
            return np.where(np.abs(numbers) < 90, np.tan(numbers * factor), numbers)
        return numbers * factor

    def unit_unknown(self, table: Table, column: Column, choices: str) -> InputError:
        """The error for a `column` whose unit is not known, which offers these `choices`."""
        return InputError(
            f"{table.source}: the unit of column {column.name!r} is not known. Put it in the column's name, "
            f"or in the region file: [units] {self.setting} = {choices}."
        )


def measured(table: Table, quantity: Quantity, us_units: bool | None, needed: bool = False) -> np.ndarray:
    """A quantity in SI, all NaN if absent. `us_units` settles a name without a unit; None makes that an error."""
    column = quantity.find(table)
    if column is None:
        if needed:
            raise InputError(
                f"{table.source}: no column for {quantity.setting} among {preview(table.names, 30)}. Add it."
            )
        return np.full(len(table), np.nan)
    feet = next(quantity.factors[unit] for unit in ("ft", "ft2", "cfs", "fts", "ratio") if unit in quantity.factors)
    # Nobody gives a drainage area in m2 or ft2 without saying so, except TauDEM.
    settled = us_units is not None and (quantity.setting != "drainage_area" or squeeze(column.name) == "dscontarea")
    if not (column.to_si or settled):
        example = next(
            unit
            for unit in ("km2" if quantity.setting == "drainage_area" else "m", "m2", "cms", "ms")
            if unit in quantity.factors
        )
        raise InputError(
            f"{table.source}: the unit of column {column.name!r} is not known. Name it like {column.name}_{example}."
        )
    return quantity.in_si(without_sentinels(table.numbers(column.name)), column.to_si or (feet if us_units else 1.0))
