"""What a row's name says of it.

Where a column names the periods, a row whose name is not a period of that kind is not a period.
Dates are one kind however they are written; months are another, and so are "Week 3" and "Q1".
"""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from difflib import get_close_matches
from typing import NamedTuple

import numpy as np

from pommp_sym.records.cells import Cell, Indices, Kind, by_outline, kind

_TOTAL = (
    r"(?:grand |sub[- ]?|sous[- ])?tota(?:ls?|le|al|ux)|sum|(?:zwischen|gesamt)?summe|summa|suma"
    r"|som|somme|somma|soma|gesamt(?:ergebnis)?|insgesamt|razem|celkem|összesen|yhteensä|toplam"
    r"|i ?alt|ytd|итого?|всего|сумма|σύνολο|σ|∑|合計|合计|总计|總計|総計|小計|小计|합계|총계|소계"
)
_STATISTIC = (
    r"average|avg|mean|median|min(?:imum)?|max(?:imum)?|count|st(?:d|andard)?\.? ?dev(?:iation)?"
    r"|std|variance|mittelwert|durchschnitt|moyenne|promedio|media|среднее|平均|평균"
)
_ONLY_A_TOTAL = re.compile(rf"\W{{0,5}}(?:{_TOTAL})(?: costs?)?\W{{0,5}}", re.IGNORECASE)
_ONLY_A_STATISTIC = re.compile(rf"\W{{0,5}}(?:{_STATISTIC})\W{{0,5}}", re.IGNORECASE)
_SUMMARY = re.compile(rf"(?<![^\W\d])(?:{_TOTAL}|{_STATISTIC})(?![^\W\d])", re.IGNORECASE)
# Those of the languages that share several months with English, or the rest would be left out.
_MONTHS = """january januari janvier janeiro janner enero gennaio ianuarie february februari fevrier
fevereiro febrero febbraio march marz maerz mrz mars marts marzo marco maart mrt maret martie aprile
aprilis avril abril mayo maio maggio majus mei june junio junho juin giugno iunie july julio julho
juillet luglio iulie augustus augusti agosto agustus aout avgust september septembre septiembre
setembro settembre szeptember october octobre octubre oktober ottobre outubro november novembre
novembro noviembre noiembrie december decembre dezember dezembro desember diciembre dicembre
marec junij julij septembar oktobar novembar decembar marcius junius julius augusztus jaanuar
veebruar aprill juuni juuli oktoober detsember"""
_WEEKDAYS = "monday tuesday wednesday thursday friday saturday sunday"
_CALENDAR = {
    name[:length]: unit
    for unit, names in (("month", _MONTHS), ("weekday", _WEEKDAYS))
    for name in names.split()
    for length in range(3, len(name) + 1)
}
_SYNONYMS = {"wk": "w", "kw": "w", "cw": "w", "week": "w", "qtr": "q", "quarter": "q"}
#: The kinds that tell time, from the shortest period to the longest.
_UNITS = ("date", "weekday", "day", "w", "period", "month", "q", "h", "fy", "year")
#: Accents, a remark in brackets, and the endings of 1st and 13a.
_IGNORED = re.compile(r"[\u0300-\u036f]|(?<=.)\(.*\)|(?<=9)(?:st|nd|rd|th|[^\W\d])\b|[年月日]")
_MORE = re.compile(r"^[-+±]|[%(]|9 +(?![AaPp][Mm]\b)[^\W\d]{4,}$|^9{4}[^\W\d]$")

#: How a row stands. One with a BLANK name, or an UNCLEAR one that may be a period's misspelt, is a
#: period unless it is a sum. The rest are left out: a SUMMARY is a total, a statistic or a longer
#: period, a REMARK has no number, and nothing says what an OTHER is.
PERIOD, BLANK, UNCLEAR, OTHER, SUMMARY, REMARK = range(6)


class _Name(NamedTuple):
    """`kind` is one of `_UNITS`, "number", "code" (AB12) or the first word; or "" for a blank.

    A name `is_telling` if it has a number, or is a month or a weekday. It `says_more` if it has a
    remark, a sign or a misspelling, as "Dec (budget)", "+3s", "95%" and "Novmber" do.
    """

    kind: str
    is_telling: bool
    says_total: bool
    says_more: bool
    has_year: bool


def names_a_total(cell: Cell) -> bool:
    """The cell says "Total" and no more, unlike a remark such as "total loss of pressure"."""
    return isinstance(cell, str) and len(cell) < 40 and bool(_ONLY_A_TOTAL.fullmatch(cell))


def names_a_summary(cell: Cell) -> bool:
    """Likewise, but "Average" counts too, though it could be a rating."""
    return names_a_total(cell) or bool(_ONLY_A_STATISTIC.fullmatch(str(cell)))


def counts_on(name: Cell, following: Cell) -> bool:
    """As "Woche 11" does from "Week 10"."""
    first, second = (re.fullmatch(r"\D*(\d{1,3})", str(cell)) for cell in (name, following))
    return bool(first and second and int(second[1]) == int(first[1]) + 1)


def standings(names: Sequence[Cell], is_headed_as_time: bool) -> tuple[Indices, bool]:
    """How each row stands, and whether the names are of any kind that periods have."""
    firsts, like = by_outline(names)
    found = {i: _name("9" if outline is None else outline) for outline, i in firsts.items()}

    def counted(rows: Indices) -> Counter[_Name]:
        counts, sizes = Counter[_Name](), np.bincount(rows, minlength=len(names))
        for i, name in found.items():
            counts[name] += int(sizes[i])
        return counts

    counts = counted(like)
    usual = max(counts, key=lambda name: counts[name] * name.is_telling)
    # Only the rows down to the last usual name have a say, so a footer may have any length.
    last = np.flatnonzero(np.isin(like, [i for i in found if found[i] == usual]))[-1]
    above = counted(like[: last + 1])
    others = [name for name in above if name.kind and _standing(name, usual, True) == OTHER]
    against = sum(above[name] * (1 + name.is_telling) for name in others)  # Night 1 against Day 1
    too_few = 0 if usual.kind == "date" else 1 if is_headed_as_time else 2
    prevails = usual.is_telling and counts[usual] > max(against, too_few)
    is_named = prevails or 2 * sum(counts[name] * name.is_telling for name in counts) > len(names)
    table = np.zeros(len(names), np.int64)
    for i, name in found.items():
        if is_named:
            is_time = prevails and _tells_time(usual, name, is_headed_as_time)
            is_run = counts[name] > 2 and name.has_year <= usual.has_year  # not Budget 2025
            recurs = not prevails or (is_run and not (is_time and above[name]))
            table[i] = _standing(name, usual, is_time, recurs)
        elif names_a_summary(names[i]):
            table[i] = SUMMARY
        elif is_headed_as_time and name.is_telling and name.kind not in _CALENDAR.values():
            table[i] = UNCLEAR  # among months in a language that is not known here
    table *= is_named or 2 * np.count_nonzero(table[like]) <= len(names)  # totals may be periods
    table[[i for i, name in found.items() if not name.kind]] = BLANK
    return table[like], is_named


def _name(outline: str) -> _Name:
    found = "" if kind(outline) is Kind.EMPTY else _kind_of_name(outline)
    is_misspelt = outline.isalpha() and bool(get_close_matches(found, _MONTHS.split(), 1, 0.85))
    found = "month" if is_misspelt else found
    is_telling = "9" in outline or found in _CALENDAR.values()
    says_more = is_misspelt or bool(_MORE.search(outline))
    return _Name(found, is_telling, bool(_SUMMARY.search(outline)), says_more, "9999" in outline)


def _kind_of_name(outline: str) -> str:
    plain = _IGNORED.sub("", unicodedata.normalize("NFKD", outline.casefold())).strip()
    parts = re.findall(r"9+|[^\W\d_]+", plain) or [outline]
    numbers = [part for part in parts if part[0] == "9"]
    words = [part for part in parts if part[0] != "9" and part not in _CALENDAR]
    has_month = "month" in map(_CALENDAR.get, parts)
    # 06 sty 2025 is a date, though its month is not known here.
    has_month |= bool(re.match(r"99?\W+[^\W\d]{3,}\W+(99){1,2}(?![9.%])", plain))
    fields = len(numbers) + has_month
    if not numbers and _CALENDAR.get(parts[0]) == "weekday":  # whatever its shift
        return "weekday"
    if words and words[0] in parts[: 1 if has_month and fields > 2 else 3]:
        word = _SYNONYMS.get(words[0], words[0])
        return word if word in _UNITS or len(word) > 3 else "code"
    if not has_month and re.fullmatch(r"\W*9+(?:[.,]9+)?\W*", plain):
        return "number"
    has_year = "9999" in numbers or re.search(r"[a-z][-']99$", plain)
    if (fields == 2 and has_year) or (has_month and not numbers):
        return "month"
    return "date" if numbers else _CALENDAR[parts[0]]


def _tells_time(usual: _Name, other: _Name, is_headed_as_time: bool) -> bool:
    if is_headed_as_time:
        return usual.kind in (*_UNITS, "number") or other.kind in _UNITS
    return usual.kind in _UNITS and len(usual.kind) > 1  # W1001 may as well be a work order


def _standing(name: _Name, usual: _Name, is_time: bool, recurs: bool = False) -> int:
    """A kind that `recurs` may be a second way to name the periods, as lots have several."""
    longer = _UNITS[_UNITS.index(usual.kind if usual.kind in _UNITS else "period") + 1 :]
    if name.says_total > usual.says_total or (is_time and name.is_telling and name.kind in longer):
        return SUMMARY
    if not name.is_telling:
        return OTHER
    if name.kind == usual.kind or (recurs and not is_time and name.kind not in longer):
        return UNCLEAR if name.says_more > usual.says_more else PERIOD
    return UNCLEAR if recurs or not is_time or name.kind in ("date", "number") else OTHER
