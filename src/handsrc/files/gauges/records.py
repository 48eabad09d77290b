"""One site's stage and flow as a file gives them, before any are left out."""

import datetime
from dataclasses import dataclass
from typing import Self

import numpy as np

from handsrc.science.roughness.at_gauge.observations import Kind, Observations

_SENTINELS = (-999, -9999, -32768, -99999, -999999, 999999)


def without_sentinels(values: np.ndarray) -> np.ndarray:
    """Raw gauge heights or flows, with NaN for the numbers that loggers write in place of none."""
    return np.where(np.isin(values, _SENTINELS) | (np.abs(values) >= 1e19), np.nan, values)


@dataclass(frozen=True)
class GaugeRecord:
    site: str  # empty when only the file's name tells
    kind: Kind
    source: str
    height_m: np.ndarray
    flow_cms: np.ndarray
    dates: np.ndarray | None = None
    shifted: bool = False  # a rating that includes the current shift
    problem: str = ""  # why its rows could not be read

    @classmethod
    def joined(cls, records: list[Self]) -> Self:
        """Several files of one site's measurements as one, counting a measurement in two files once."""
        if len(records) == 1:
            return records[0]
        seen: set[tuple[float, float]] = set()
        heights, flows, dates = [], [], []
        for record in records:
            pairs = list(zip(record.height_m.round(6).tolist(), record.flow_cms.round(6).tolist(), strict=True))
            new = np.array([pair not in seen for pair in pairs], dtype=bool)
            seen.update(pairs)
            heights.append(record.height_m[new])
            flows.append(record.flow_cms[new])
            dates.append(np.full(new.sum(), "NaT", "datetime64[D]") if record.dates is None else record.dates[new])
        source = ", ".join(record.source for record in records)
        return cls(
            records[0].site,
            records[0].kind,
            source,
            np.concatenate(heights),
            np.concatenate(flows),
            np.concatenate(dates),
        )

    def observations(self, since: datetime.date | None) -> tuple[Observations, list[str]]:
        """The usable pairs, and notes on the others."""
        recent = np.ones(self.height_m.size, dtype=bool)
        notes = []
        if since and self.kind == "measurements":
            if self.dates is not None:
                recent = ~(self.dates < np.datetime64(since))
            if undated := recent.size if self.dates is None else int(np.isnat(self.dates).sum()):
                notes.append(f"{undated} without a date kept")
        usable = np.isfinite(self.height_m) & (self.flow_cms >= 0)
        for count, what in (
            ((~recent).sum(), f"before {since}"),
            ((recent & ~usable).sum(), "incomplete, reversed or marked as not used"),
        ):
            if count:
                notes.append(f"{count} {what} left out")
        kept = recent & usable
        return Observations(self.kind, self.height_m[kept], self.flow_cms[kept]), notes
