"""Finds what is written with digits (money, times, dates, measures, codes), and gives its readings."""

import re
from collections.abc import Callable
from functools import cache

from decoder.language.written import numbers
from decoder.language.written.abbreviations import MONTHS, UNITS, unit
from decoder.language.written.numbers import (
    Readings,
    amount,
    cardinal,
    digit_by_digit,
    in_pairs,
    integer,
    joined,
    ordinal,
    plural,
)

_NUMBER = r"(?:\d{1,3}(?:,\d{3}){1,6}(?!\d)|\d{1,40})(?:\.\d{1,40})?|\.\d{1,40}"
_MONTH = "|".join(f"{month[:3]}(?:{month[3:]}|\\.)?" for month in MONTHS) + r"|sept\.?"
_AFTER_MONTH = re.compile(rf"\b(?:{_MONTH})\s+$", re.IGNORECASE)
_BEFORE_MONTH = re.compile(rf"\s+(?:{_MONTH})(?!\w)", re.IGNORECASE)
_CURRENCIES = {"$": ("dollar", "cent"), "£": ("pound", "pence"), "€": ("euro", "cent"), "¥": ("yen", "")}
_SCALES = {"k": "thousand", "m": "million", "b": "billion", "bn": "billion"}
_FRACTIONS = {"½": "1/2", "⅓": "1/3", "⅔": "2/3", "¼": "1/4", "¾": "3/4", "⅛": "1/8"}


def read_quantity(text: str, start: int, limit: int) -> tuple[int, Readings] | None:
    """Where the quantity that begins at `start` ends, by `limit` at the latest, and its readings."""
    for pattern, read in _rules():
        if (match := pattern.match(text, start, limit)) and (readings := read(match)):
            return match.end(), list(dict.fromkeys(readings))[: numbers.MAX_READINGS]
    return None


def _money(match: re.Match[str]) -> Readings:
    major, minor = _CURRENCIES[match["sign"]]
    whole, _, cents = match["number"].replace(",", "").partition(".")
    names = [major] if whole == "1" or major == "yen" else [f"{major}s", major]
    if scale := (match.groupdict().get("scale") or "").strip().lower():
        scales = [_SCALES[scale], " ".join(scale)] if scale in _SCALES else [scale]
        return joined(amount(match["number"]), scales, [major if major == "yen" else f"{major}s", major, ""])
    if len(cents) not in (0, 2):
        return joined(amount(match["number"]), [*names, ""])
    units = amount(whole or "0") + (["a"] if whole == "1" else [])
    if not int(cents or 0):
        return (
            joined(units, names)
            + amount(whole or "0")
            + (joined(units, ["bucks"]) if major == "dollar" else [])
        )
    small = joined(cardinal(int(cents)), [minor + "s" * (minor == "cent" and int(cents) > 1)])
    if not int(whole or 0):
        return small + joined(amount(match["number"]), names)
    return [
        *joined(units, names[:1], ["and", ""], small),
        *joined(amount(whole), in_pairs(cents)),
        *joined(units, names[:1], in_pairs(cents)),
        *joined(amount(match["number"]), [f"{major}s"]),
    ]


def _time(match: re.Match[str]) -> Readings:
    hour, minute = int(match["hour"]), int(match["minute"] or 0)
    this, coming = cardinal((hour - 1) % 12 + 1), cardinal(hour % 12 + 1)
    hours = list(dict.fromkeys(cardinal(hour) + this + in_pairs(match["hour"])))
    if not minute:
        readings = joined(hours, ["", "o'clock"]) + joined(hours, ["hundred"] if match["minute"] else [])
        readings += {0: ["midnight"], 12: ["noon", "midnight"]}.get(hour, [])
    else:
        readings = joined(hours, in_pairs(match["minute"]))
        minutes = min(minute, 60 - minute)
        span = {15: ["quarter", "a quarter"], 30: ["half"]}.get(minutes) or cardinal(minutes)
        readings += joined(span, ["past", "after"], this) if minute <= 30 else joined(span, ["to"], coming)
    if half := (match["half"] or "").lower():
        day = ["in the morning"] if half == "a" else ["in the afternoon", "in the evening"]
        return joined(readings, [f"{half} m", "", *day])
    return readings + joined(cardinal(hour), ["to", "minutes"], cardinal(minute))  # a ratio or a duration


def _date(match: re.Match[str]) -> Readings:
    """`3/4/2021` is in March or in April, depending on the country."""
    fields = re.split("[-/.]", match[0])
    year, first, second = fields if len(fields[0]) == 4 else (fields[2], *fields[:2])
    years = (integer(year) if len(year) == 4 else in_pairs(year))[:3]
    days = _days(int(first), int(second)) + (_days(int(second), int(first)) if len(fields[0]) < 4 else [])
    return joined([*days, f"{cardinal(int(first))[0]} {cardinal(int(second))[0]}"], years) if days else []


def _days(month: int, day: int) -> Readings:
    if not (1 <= month <= 12 and 1 <= day <= 31):
        return []
    name, nth = MONTHS[month - 1], ordinal(day)[0]
    return [f"{name} {nth}", f"the {nth} of {name}", f"{name} the {nth}", f"{nth} of {name}"]


def _fraction(match: re.Match[str]) -> Readings:
    above, below = map(int, _FRACTIONS.get(match["part"], match["part"]).split("/"))
    names = {2: ["half"], 4: ["quarter", "fourth"]}.get(below) or ordinal(below)
    if above == 1:
        parts = joined(["a", "one"], names) + names[:1]
    else:
        parts = joined(cardinal(above), ["halves"] if below == 2 else plural(names))
    if match["whole"]:
        return joined(cardinal(int(match["whole"])), ["and", ""], parts) if above < below else []
    others = joined(cardinal(above), ["", "over", "out of", "of", "slash"], cardinal(below))
    return (parts if above < below else []) + others + _days(above, below) + _days(below, above)


def _groups(match: re.Match[str]) -> Readings:
    """A range, a score, a version or a telephone number."""
    groups = re.findall(r"\d+", match[0])
    plus = ["plus", ""] if match[0].startswith("+") else [""]
    code = joined(plus, digit_by_digit("".join(groups)))
    if "." in match[0]:
        return [f" {dot} ".join(integer(group)[0] for group in groups) for dot in ("point", "dot")] + code
    spans = joined(integer(groups[0]), ["to", "through"], integer(groups[1])) if len(groups) == 2 else []
    apart = joined(plus, *map(integer, groups))
    is_telephone = len(groups) > 2 or [len(group) for group in groups] == [3, 4]
    return code + apart[:20] + spans if is_telephone else spans[:16] + apart[:12] + code


def _measure(match: re.Match[str]) -> Readings:
    number = amount(match["number"])
    if match["upto"]:
        number = joined(number, ["to"], amount(match["upto"]))
    elif number == ["one"]:
        number = ["one", "a"]
    return joined(
        _sign(match), number, unit(match["unit"], is_one=match["number"] == "1" and not match["upto"])
    )


def _nth(match: re.Match[str]) -> Readings:
    return _as_day(match, ordinal(int(match["number"].replace(",", ""))))


def _decade(match: re.Match[str]) -> Readings:
    return plural(integer(match["number"])[:2])


def _plain(match: re.Match[str]) -> Readings:
    number = match["number"]
    readings = integer(number) if number.isdigit() else amount(number)
    if number.isdigit() and len(number) <= 2 and 1 <= int(number) <= 31:
        readings += _as_day(match, ordinal(int(number)), otherwise=[])
    if dollars := re.fullmatch(r"(\d{1,3})\.(\d\d)", number):  # a price or a time
        readings += joined(cardinal(int(dollars[1])), in_pairs(dollars[2]))
    return joined(_sign(match), readings)


def _as_day(match: re.Match[str], nth: Readings, otherwise: Readings | None = None) -> Readings:
    """Beside a month, a number may be said with "the" and "of"."""
    if _AFTER_MONTH.search(match.string[max(match.start() - 12, 0) : match.start()]):
        return joined(["", "the"], nth)
    if _BEFORE_MONTH.match(match.string, match.end()):
        return joined(["", "the"], nth, ["", "of"])
    return nth if otherwise is None else otherwise


def _code(match: re.Match[str]) -> Readings:
    """Letters and digits together, as in `MP3` and `B12`."""
    parts = []
    for part in re.findall(r"\d+|[a-z]+", match[0].lower()):
        is_word = len(part) > 2 and re.search("[aeiouy]", part)
        spelt = [" ".join(part)] if len(part) <= 4 or not is_word else []
        parts.append(integer(part) if part.isdigit() else ([part] if is_word else []) + spelt)
    return joined(*parts)


def _sign(match: re.Match[str]) -> Readings:
    signs = {"": [""], "+": ["plus", ""], "#": ["number", ""], "~": ["about", ""]}
    return signs.get(match["sign"] or "", ["minus", "negative", ""])


@cache
def _rules() -> list[tuple[re.Pattern[str], Callable[[re.Match[str]], Readings]]]:
    """Patterns and their readers. The first that matches, and gives a reading, holds."""
    sign, number = r"(?P<sign>(?<![^\s(\"“‘])[-−+#~])?", f"(?P<number>{_NUMBER})"
    # A unit of one letter must touch its number, or `1984 I` and `5 m.p.h.` would be measures.
    units = "|".join(
        (" ?" if len(name) > 1 or not name.isalpha() else "")
        + re.escape(name).replace("°", "° ?").removesuffix(" ?")
        for name in sorted(UNITS, key=len, reverse=True)
    )
    half = r" ?(?P<half>[ap])\.?m"
    rules: list[tuple[str, Callable[[re.Match[str]], Readings]]] = [
        (rf"(?:US)?(?P<sign>[$£€¥]) ?{number}(?P<scale>bn|[kmb]| (?:thousand|[mb]illion|trillion))?", _money),
        (rf"{number} ?(?P<sign>[$£€¥])", _money),
        (rf"(?P<hour>[01]?\d|2[0-4]):(?P<minute>[0-5]\d)(?:{half})?(?!:\d)", _time),
        (rf"(?P<hour>0?\d|1[0-2])(?:\.(?P<minute>[0-5]\d))?{half}", _time),
        (r"\d{4}([-/])\d\d?\1\d\d?|\d\d?([-/])\d\d?\2(?:\d\d){1,2}|\d\d?\.\d\d?\.\d{4}", _date),
        (rf"(?:(?P<whole>\d{{1,3}}) ?(?=[{''.join(_FRACTIONS)}]|(?<= )\d/\d(?!\d)))?"
         rf"(?P<part>[{''.join(_FRACTIONS)}]|\d{{1,3}}/\d{{1,3}})", _fraction),
        (rf"{sign}{number}(?:[-–](?P<upto>{_NUMBER}))?(?P<unit>{units})", _measure),
        (r"(?:\+?\d{1,9}|\(\d{3}\) ?\d{3})(?:[-–:]\d{1,9}){1,6}(?![.,]\d)", _groups),
        (r"\d{1,4}(?:\.\d{1,4}){2,5}", _groups),
        (r"(?P<number>\d{1,3}(?:,\d{3}){1,3}|\d{1,12})(?:st|nd|rd|th)", _nth),
        (r"(?P<number>\d{1,4})['’]?s", _decade),
        (sign + number, _plain),
        (r"(?=[a-z]{0,20}\d)[a-z\d]{2,24}", _code),
    ]  # fmt: skip
    return [(re.compile(rf"(?:{pattern})(?![^\W_])", re.IGNORECASE), read) for pattern, read in rules]
