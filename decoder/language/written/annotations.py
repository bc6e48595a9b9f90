"""Find what a transcriber adds to the words: time stamps, markup, tags for sounds, and speakers' names."""

import re
from collections import Counter
from collections.abc import Iterator
from functools import cache
from typing import Literal, NamedTuple

_CLOCK = r"\d{1,3}:\d\d(?::\d\d)?(?:[.,:-]\d{1,3})?"
_SOUNDS = (
    "laugh|chuckl|giggl|cough|sigh|applau|clap|cheer|music|nois|inaudible|unintelligible|indistinct|unclear"
    "|crosstalk|cross talk|overlap|pause|silence|breath|inhal|exhal|sniff|sneez|gasp|groan|grunt|scream|sob"
    "|cries|crying|throat|whisper|shout|singing|mumbl|beep|ring|knock|static|smack|yawn|speaking|speaks|slam"
)
_SOUND_TAG = (
    r"[\[<{(](?:unk|oov|spn|nsn|\w*[_-]?noise|laugh(?:s|ter)?|cough|breath|inaudible|silence|sil)[)}>\]]"
)
_PATTERN = rf"""
    (?P<unspoken>
        {_CLOCK} \ *-->\ * {_CLOCK}
      | [\[(<{{\#] \ * {_CLOCK} (?:\ *(?:-+>?|–)\ * {_CLOCK})? \ * [\])>}}\#]
      | (?<![\w:]) (?: \d\d?:\d\d:\d\d(?:[.,]\d{{1,3}})? | 00:\d\d(?:[.,]\d{{1,3}})? ) (?![\w:]|\ ?[ap]\.?m\b)
      | </?(?:s|sil|eps|i|b|u|em|strong|p|br\ ?/?)> | </?(?:font|span|v|c|lang)(?:[\ .][^<>\n]{{0,80}})?>
      | \{{\\[^{{}}\n]{{1,40}}\}} | \[\d{{1,3}}\] | \[sic\] | &nbsp; | >>+
      | \b(?:speaker|spk)[\ _]?(?:\d{{1,3}}|[a-z])\ ?(?::|(?=[\[(]?\d\d?:\d\d))
    )
  | (?P<tag>
        \[[^\[\]\n]{{1,80}}\] | \{{[^{{}}\n]{{1,80}}\}} | <[^\s<>][^<>\n]{{0,40}}(?<!\ )>
      | \(\(\ *\)\) | \(\?+\) | [♪♫]+ | (?<!\S) (?: \+\+\w+\+\+ | %[a-z]{{2,}} | !sil | _{{3,}} ) (?!\w)
      | [(*] (?:[\w'-]{{1,20}},?\ ){{0,2}} (?:{_SOUNDS})\w{{0,6}} (?:,?\ [\w':-]{{1,20}}){{0,2}} \.? [)*]
    )
  | (?: ^ | (?<=[.?!…"”\])>]\ ) ) [\ \t-]{{0,8}}
    (?P<label> (?-i:[^\W\d_a-z])[\w'’-]{{0,20}}
              (?:(?:(?<!\w{{5}})\.)?\ (?-i:[^\W_a-z])[\w'’-]{{0,20}}){{0,2}} )
    (?= (?:\ ?[\[(][^\[\]()\n]{{1,30}}[\])])? : (?:\s|$) )
"""


class Annotation(NamedTuple):
    """A stretch of text that is not plain speech. A `doubtful` one may be a speaker's name or words."""

    start: int
    end: int
    kind: Literal["unspoken", "tag", "doubtful"]


def find_annotations(text: str) -> Iterator[Annotation]:
    """The annotations of a text, in order.

    Capitalised words before a colon are surely a speaker's name if they come more than once, or if they are
    in capitals and the text is not.
    """
    matches = list(_pattern().finditer(text))
    labels = Counter(match["label"] for match in matches)
    has_lower_case = text != text.upper()
    for match in matches:
        if label := match["label"]:
            is_sure = (
                labels[label] > 1
                or (has_lower_case and label.isupper())
                or label.lower().startswith("speaker")
            )
            yield Annotation(*match.span("label"), "unspoken" if is_sure else "doubtful")
        else:
            yield Annotation(*match.span(), "tag" if match["tag"] else "unspoken")


def without_sounds(line: str) -> str:
    """A line without its markup, time stamps and those tags that plainly name a sound, such as `[noise]`."""

    def kept(match: re.Match[str]) -> str:
        is_sound = match["tag"] and re.fullmatch(_SOUND_TAG, match[0], re.IGNORECASE)
        return " " if is_sound or (match["unspoken"] and not re.fullmatch(r"\[\d+\]", match[0])) else match[0]

    return _pattern().sub(kept, line)


@cache
def _pattern() -> re.Pattern[str]:
    return re.compile(_PATTERN, re.VERBOSE | re.IGNORECASE | re.MULTILINE)
