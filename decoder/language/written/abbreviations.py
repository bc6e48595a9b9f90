"""The usual English readings of abbreviations, units and symbols. Bars part the alternatives."""

import re

from decoder.language.written.numbers import Readings, cardinal, ordinal

# fmt: off
MONTHS = (
    "january", "february", "march", "april", "may", "june", "july", "august", "september", "october",
    "november", "december",
)

SYMBOLS = {
    "&": "and", "%": "percent", "+": "plus|and", "=": "equals|is|equal to", "@": "at", "×": "times|by",
    "÷": "divided by|over", "°": "degrees", "#": "number|hash|pound|hashtag", "§": "section",
    "±": "plus or minus", "$": "dollars|dollar", "£": "pounds|pound", "€": "euros|euro",
}

UNITS = {
    "%": "percent|per cent", "°": "degree*", "°f": "degree* fahrenheit|degree*|fahrenheit|degree* f",
    "°c": "degree* celsius|degree*|celsius|degree* centigrade|degree* c", "¢": "cent*",
    "mm": "millimeter*", "cm": "centimeter*", "m": "meter*|million|minute*|m", "km": "kilometer*|k",
    "ft": "feet|foot", "yd": "yard*", "mi": "mile*", "mph": "mile* per hour|mile* an hour|m p h",
    "km/h": "kilometer* per hour|kilometer* an hour", "kph": "kilometer* per hour|k p h",
    "mg": "milligram*", "g": "gram*|g", "kg": "kilogram*|kilo*|k g", "lb": "pound*", "lbs": "pounds",
    "oz": "ounce*", "ml": "milliliter*|m l", "l": "liter*|l", "tsp": "teaspoon*", "tbsp": "tablespoon*",
    "ms": "millisecond*", "sec": "second*", "secs": "seconds", "min": "minute*", "mins": "minutes",
    "h": "hour*|h", "hr": "hour*", "hrs": "hours", "yr": "year*", "yrs": "years",
    "hz": "hertz", "khz": "kilohertz", "mhz": "megahertz", "ghz": "gigahertz", "db": "decibel*|d b",
    "kb": "kilobyte*|k b", "mb": "megabyte*|m b", "gb": "gigabyte*|gig*|g b", "tb": "terabyte*",
    "v": "volt*|v", "w": "watt*|w", "kw": "kilowatt*", "kwh": "kilowatt hour*",
    "k": "k|thousand", "bn": "billion", "x": "times|x",
}
"""What may follow a number. A star is the plural's s."""

_ALWAYS = {
    "mr": "mister", "mrs": "missus", "ms": "ms|miss", "dr": "doctor|drive", "st": "saint|street",
    "jr": "junior", "sr": "senior", "mt": "mount", "ft": "fort|feet|featuring", "prof": "professor",
    "sgt": "sergeant", "lt": "lieutenant", "capt": "captain", "ave": "avenue", "rd": "road",
    "blvd": "boulevard", "hwy": "highway", "ltd": "limited", "dept": "department", "govt": "government",
    "vs": "versus|v s", "etc": "et cetera", "approx": "approximately", "ok": "okay",
    "e.g": "for example|e g", "i.e": "that is|i e", "a.m": "a m", "p.m": "p m", "ph.d": "p h d",
    "w/o": "without", "n/a": "n a|not applicable", "and/or": "and or",
}
_WITH_FULL_STOP = {
    "gen": "general", "col": "colonel", "maj": "major", "rev": "reverend", "hon": "honorable",
    "gov": "governor", "sen": "senator", "rep": "representative", "pres": "president", "fr": "father",
    "co": "company", "corp": "corporation", "inc": "incorporated", "bros": "brothers", "univ": "university",
    "apt": "apartment", "ln": "lane", "sq": "square", "ct": "court", "tel": "telephone", "v": "versus",
    "vol": "volume", "ch": "chapter", "fig": "figure", "pp": "pages", "cf": "compare|c f",
    "misc": "miscellaneous", "min": "minutes|minimum", "esp": "especially",
    "mon": "monday", "tue": "tuesday", "tues": "tuesday", "wed": "wednesday", "thu": "thursday",
    "thurs": "thursday", "fri": "friday", "sat": "saturday", "sun": "sunday", "sept": "september",
} | {month[:3]: month for month in MONTHS if month != "may"}
_BEFORE_NUMBER = {"no": "number", "nos": "numbers", "p": "page"} | _WITH_FULL_STOP
_ALSO_WORDS = {
    "gen", "col", "rev", "hon", "sen", "rep", "co", "corp", "apt", "v", "p", "no", "nos", "fig", "min", "mon",
    "wed", "sat", "sun", "jan", "mar", "tel",
}
# fmt: on

_ROMAN = re.compile("(?=..)(X{0,3})(IX|IV|V?I{0,3})")
_ROMAN_UNITS = ("", "I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX")


def expansions(word: str, following: str) -> Readings:
    """What `word` may stand for, given the few characters that follow it. Most words stand for nothing."""
    key = word.lower()
    if roman := _ROMAN.fullmatch(word):
        number = 10 * len(roman[1]) + _ROMAN_UNITS.index(roman[2])
        return [*cardinal(number), f"the {ordinal(number)[0]}", ordinal(number)[0], " ".join(key)]
    said = _ALWAYS.get(key) or SYMBOLS.get(key)
    if not said and following.startswith("."):
        said = (_BEFORE_NUMBER if following[1:].lstrip()[:1].isdigit() else _WITH_FULL_STOP).get(key)
        if said and key in _ALSO_WORDS:  # `Sat. 3` is short for something, and `he sat.` is not
            goes_on = following[1:].strip()[:1]
            return [key, *said.split("|")] if goes_on.isdigit() or (word.istitle() and goes_on) else []
    return said.split("|") if said else []


def unit(written: str, *, is_one: bool) -> Readings:
    """The readings of a unit after a number. The singular is always one, as in "a five kilogram bag"."""
    said = UNITS["".join(written.lower().split())]
    singular, many = said.replace("*", "").split("|"), said.replace("*", "s").split("|")
    return list(dict.fromkeys(singular if is_one else many + singular[:1]))
