"""What a column's heading says of its unit. A unit is understood whole, or not at all."""

import re
import unicodedata

from handsrc.base.units import Factors, squeeze

_BRACKETED = re.compile(r"[(\[]([^()\[\]]*)[)\]]\s*$")
_START, _END = r"(?<![a-z0-9,])", r"(?![a-z0-9])"
_THOUSAND = r"(?:1,?000|10\^3|1e\+?0?3)"
_TIMES_THOUSAND = re.compile(rf"{_START}[x*] ?{_THOUSAND}{_END}")
# The next three are matched at the end of what stands before a unit, so "Thousand Oaks (cfs)" is none of them.
_IN_THOUSANDS = re.compile(rf"{_START}(in )?(thousands?|(1,?)?000'?s|'?000)( of)?$")
_MAYBE_THOUSANDS = re.compile(rf"{_START}({_THOUSAND}|k)$")  # or the 1000-year flood, or plan K
_MULTIPLIER = re.compile(
    rf"/ ?10+$|{_START}([x*] ?10+|[0-9]+(\^|e)[-+]?[0-9]+|(hundred|million|tenth|hundredth)s?( of)?|kilo)$"
)
_NOT_PLAIN = re.compile(rf"{_START}(log(10)?|ln|per (sq|square|unit|km2|mi2|m2|acre|ha|day|hour|year)){_END}")
_OTHER_UNIT = re.compile(
    rf"[a-z0-9] ?/ ?[a-z]|{_START}"
    r"(mgd|gpm|gpd|gal(lons)?|acre( ?-?ft)?|af|afd|mcm|cmd|cmh|mcfs|yd|yards?|inch(es)?|[a-z]+3 day)$"
)
_ABOVE_DATUM = re.compile(r" ?(above .*|a[ohsl]d|a?m?sl|od|nap|navd ?(19)?88|ngvd ?(19)?29)$")


class NotUnderstood(ValueError):
    """The heading has a unit or a multiplier, but not one that is known."""


def labels(heading: str) -> list[str]:
    """Its squeezed name before any bracket; in each language, if it has two."""
    return [squeeze(part) for part in _BRACKETED.sub("", heading).split("/")]


def unit_in(heading: str, factors: Factors) -> float | None:
    """The factor to SI; None if it states no unit, or could be read in two ways."""
    text = unicodedata.normalize("NFKC", heading.replace("10\u00b3", "10^3").replace("\u00d7", "x"))
    text, thousands = _TIMES_THOUSAND.subn(" ", text.lower().replace("_", " "))
    bracketed = _BRACKETED.search(text := re.sub(r"[(\[]\s*[)\]]", "", text))
    label = text[: bracketed.start()] if bracketed else text
    parts = [part.strip() for part in re.split(r"; ?|, ", bracketed[1])] if bracketed else []
    for place in reversed(range(len(parts))):
        factor, before = _ending(parts[place].split(), 0, factors)
        if factor:
            before, leading = re.subn(rf"^(in )?{_THOUSAND}$", "", before)
            if re.search(rf"{_START}[0-9.,]+$", before) and not _IN_THOUSANDS.search(before):
                raise NotUnderstood
            others = [*parts[:place], *parts[place + 1 :]]
            unclear = any(re.fullmatch("10+", part) for part in others)
            return None if unclear else _multiplied(factor, thousands + leading, [label, before, *others])
    if any(map(_OTHER_UNIT.search, parts)):
        raise NotUnderstood
    words = label.split()
    factor, before = _ending(words, int(len(words) > 1), factors)
    if factor:
        return _multiplied(factor, thousands, [before, *parts])
    if _OTHER_UNIT.search(" ".join(words[1:])) or _multiplied(1, thousands, [label, *parts]) == 1000:
        raise NotUnderstood
    return None


def _ending(words: list[str], earliest: int, factors: Factors) -> tuple[float | None, str]:
    """The factor of the longest run of last words that is a unit, and the words before it."""
    for first in range(earliest, len(words)):
        unit = " ".join(words[first:])
        if words[first] != "k" and (
            factor := factors.get(squeeze(unit)) or factors.get(squeeze(_ABOVE_DATUM.sub("", unit)))
        ):
            return factor, " ".join(words[:first])
    return None, ""


def _multiplied(factor: float, thousands: int, phrases: list[str]) -> float | None:
    """`phrases` are the rest of the heading."""
    phrases = [re.sub(r"[()\[\]]", " ", phrase).strip() for phrase in phrases]
    thousands += sum(bool(_IN_THOUSANDS.search(phrase)) for phrase in phrases)
    if thousands > 1 or any(_MULTIPLIER.search(phrase) or _NOT_PLAIN.search(phrase) for phrase in phrases):
        raise NotUnderstood
    return None if any(map(_MAYBE_THOUSANDS.search, phrases)) else factor * 1000**thousands
