"""What a column's heading says of its unit. A unit is understood whole, or not at all."""

import re
import unicodedata

from handsrc.base.units import Factors, squeeze

_BRACKETED = re.compile(r"[(\[]([^()\[\]]*)[)\]]\s*$")
_THOUSAND = r"(?:1,?000|10\^3|1e\+?0?3)"
_THOUSANDS = re.compile(rf"(?<![a-z0-9])(?:[x*] ?{_THOUSAND}|(?:in )?(?:thousands?|1,?000'?s)(?: of)?)(?![a-z0-9])")
_THOUSAND_FIRST = re.compile(rf"^(?:in )?{_THOUSAND} ")
_BARE_THOUSAND = re.compile(rf"(?<![a-z0-9]){_THOUSAND} *$")
_MULTIPLIER = re.compile(
    r"(?<![a-z0-9])([x*] ?10*|[0-9]*(\^|e)[-+]?[0-9]+"
    r"|hundreds?|millions?|tenths|hundredths|log(10)?|ln|k|kilo|per)(?![a-z0-9])"
)
_OTHER_UNIT = re.compile(
    r"[a-z0-9] ?/ ?[a-z]"
    r"|(?<![a-z0-9])(mgd|gpm|gpd|gal(lons)?|acre|af|afd|mcm|cmd|cmh|mcfs|yd|yards?|inch(es)?|day|dam3|hm3)$"
)
_ABOVE_DATUM = re.compile(r" ?(above .*|a[ohsl]d|a?m?sl|amsl|od|nap|navd ?(19)?88|ngvd ?(19)?29)$")


class NotUnderstood(ValueError):
    """The heading has a unit or a multiplier, but not one that is known."""


def labels(heading: str) -> list[str]:
    """Its squeezed name before any bracket; in each language, if it has two."""
    return [squeeze(part) for part in _BRACKETED.sub("", heading).split("/")]


def unit_in(heading: str, factors: Factors) -> float | None:
    """The factor to SI; None if it states no unit."""
    text = heading.replace("10\u00b3", "10^3").replace("\u00d7", "x")
    text, thousands = _THOUSANDS.subn(" ", unicodedata.normalize("NFKC", text).lower().replace("_", " "))
    if bracketed := _BRACKETED.search(text := re.sub(r"[(\[]\s*[)\]]", "", text)):
        label, parts = text[: bracketed.start()], [part.strip() for part in re.split(r"; ?|, ", bracketed[1])]
        for part in reversed(parts):
            unit, first = _THOUSAND_FIRST.subn("", part)
            if factor := _factor(unit, factors):
                return _whole(factor, thousands + first, " ".join([label, *(p for p in parts if p != part)]), parts)
        if any(_MULTIPLIER.search(part) or _OTHER_UNIT.search(part) or _ending(part, factors)[0] for part in parts):
            raise NotUnderstood
        text = label
    factor, label = _ending(text, factors)
    if factor is None and (thousands or _OTHER_UNIT.search(text.strip().partition(" ")[2])):
        raise NotUnderstood
    if factor is None or _BARE_THOUSAND.search(label):  # Q 1000 cfs may be in thousands, or the 1000-year flood
        return None
    return _whole(factor, thousands, label, [])


def _factor(unit: str, factors: Factors) -> float | None:
    return factors.get(squeeze(unit)) or factors.get(squeeze(_ABOVE_DATUM.sub("", unit.strip())))


def _ending(text: str, factors: Factors) -> tuple[float | None, str]:
    """The factor of the longest run of last words that is a unit, and the words before it."""
    words = text.split()
    for first in range(int(len(words) > 1), len(words)):
        if factor := _factor(" ".join(words[first:]), factors):
            return factor, " ".join(words[:first])
    return None, text


def _whole(factor: float, thousands: int, rest: str, in_brackets: list[str]) -> float:
    if thousands > 1 or _MULTIPLIER.search(rest) or any(re.fullmatch("10+", part) for part in in_brackets):
        raise NotUnderstood
    return factor * 1000**thousands
