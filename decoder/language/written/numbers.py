"""The usual English readings of a string of digits. The likeliest reading always comes first."""

import re
from collections.abc import Iterable
from functools import lru_cache
from itertools import islice, product
from typing import TypeAlias

Readings: TypeAlias = list[str]
"""Alternatives, each a string of lower-case words with spaces between them."""

MAX_READINGS = 32
MAX_DIGITS = 15
"""Longer numbers are only read digit by digit."""

_DIGITS = ("zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine")


def joined(*parts: Iterable[str]) -> Readings:
    """Each way to say one part after another. If there are too many, those of likely parts are kept."""
    ranked = [(0, "")]
    for part in parts:
        pairs = product(ranked, enumerate(islice(part, MAX_READINGS)))
        longer = [(cost + rank, f"{said} {more}".strip()) for (cost, said), (rank, more) in pairs]
        ranked = sorted(longer, key=lambda entry: entry[0])[:MAX_READINGS]
    return list(dict.fromkeys(said for _, said in ranked))


def cardinal(number: int) -> Readings:
    """As an amount: 120 is "one hundred twenty", with or without "and", or "a hundred twenty"."""
    british = _in_words(number, "cardinal")
    readings = [british.replace(" and ", " "), british]
    if 1000 < number < 10_000 and number // 100 % 10:
        hundreds, rest = f"{_in_words(number // 100, 'cardinal')} hundred", number % 100
        readings += joined([hundreds], ["", "and"], cardinal(rest)) if rest else [hundreds]
    readings += [f"a {said[4:]}" for said in readings if said.startswith("one ")]
    return list(dict.fromkeys(readings))


def ordinal(number: int) -> Readings:
    """As a place in an order: 101 is "one hundred first", with or without "and"."""
    british = _in_words(number, "ordinal")
    readings = [british.replace(" and ", " "), british]
    readings += [said[4:] for said in readings if said.startswith("one ")]
    return list(dict.fromkeys(readings))


def digit_by_digit(digits: str) -> Readings:
    """As a code: 007 is "zero zero seven", "oh oh seven" or "double oh seven"."""
    plain = " ".join(_DIGITS[int(digit)] for digit in digits)
    doubled = re.sub(r"\b(\w+) \1\b", r"double \1", re.sub(r"\b(\w+) \1 \1\b", r"triple \1", plain))
    return list(
        dict.fromkeys(said.replace("zero", zero) for said in (plain, doubled) for zero in ("zero", "oh"))
    )


def in_pairs(digits: str) -> Readings:
    """As a year or a house number: 1984 is "nineteen eighty four", and 905 "nine oh five"."""
    if len(digits) <= 2:
        return (
            [f"oh {_DIGITS[int(digits)]}"] if len(digits) == 2 and int(digits) < 10 else cardinal(int(digits))
        )
    last = ["hundred"] if int(digits[-2:]) == 0 else in_pairs(digits[-2:])
    return joined(in_pairs(digits[:-2]), last)


def integer(digits: str) -> Readings:
    """A whole number with nothing to tell whether it is an amount, a year or a code."""
    if len(digits) > MAX_DIGITS:
        return digit_by_digit(digits)
    amount, code = cardinal(int(digits)), digit_by_digit(digits)
    pairs = in_pairs(digits) if 3 <= len(digits) <= 6 and int(digits[-3:]) else []
    if int(digits[0]) == 0:
        readings = code + amount + pairs
    elif len(digits) == 4 and (1100 <= int(digits) < 2000 or 2010 <= int(digits) < 2100):
        readings = pairs + amount + code
    else:
        readings = amount + code + pairs if len(digits) < 7 else code + amount
    return list(dict.fromkeys(readings))


def amount(written: str) -> Readings:
    """A number that counts or measures something, such as `1,200` or `0.25`."""
    whole, _, decimals = written.replace(",", "").partition(".")
    if len(whole) > MAX_DIGITS:
        before = digit_by_digit(whole)
    elif decimals and not int(whole or 0):
        before = ["zero", "", "oh", "naught"]
    else:
        before = cardinal(int(whole)) + (in_pairs(whole) if len(whole) == 3 else [])
    if not decimals:
        return list(dict.fromkeys(before))
    after = digit_by_digit(decimals) + (in_pairs(decimals) if len(decimals) == 2 else [])
    readings = joined(before, ["point"], after)
    if len(whole) <= MAX_DIGITS and int(whole or 0) and decimals.rstrip("0") == "5":
        readings += joined(before, ["and a half"])
    return readings


def plural(readings: Readings) -> Readings:
    """Makes "nineteen nineties" of "nineteen ninety"."""
    return [re.sub("y$", "ie", re.sub("x$", "xe", said)) + "s" for said in readings]


@lru_cache(maxsize=4096)
def _in_words(number: int, kind: str) -> str:
    from num2words import num2words  # loads sixty languages, so only when a number is met

    return " ".join(re.findall("[a-z]+", num2words(number, to=kind)))
