"""Quantities in tables: the column names that each goes by, and the unit that each name implies."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from handsrc.errors import InputError
from handsrc.inputs.table import Table
from handsrc.units import Factors, squeeze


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
        if name is None:
            return None
        if squeeze(name) in self.spellings:
            return Column(name, self.spellings[squeeze(name)])
        ending = name.replace("(", "_").replace("[", "_").replace(" ", "_").rpartition("_")[2]
        return Column(name, self.factors.get(squeeze(ending)))

    def unit_unknown(self, table: Table, column: Column, choices: str) -> InputError:
        return InputError(
            f"{table.source}: the unit of column {column.name!r} is not known. Put it in the column's name, "
            f"or in the region file: [units] {self.setting} = {choices}."
        )
