"""Reads the dictionaries of HTK and Julius: `WORD [OUTPUT] 0.5 w er d sp`."""

import logging
import re
from collections.abc import Iterator

from decoder.language.text import AnyPath, NumberedLines, Report, excerpt

log = logging.getLogger(__name__)

ENTRY = re.compile(r"""("[^"]*"|\S+)(?:\s+@\S+)?(?:\s+\[([^\]]*)\])?(.*)""")


def plain_lines(lines: NumberedLines, path: AnyPath | None, report: Report) -> Iterator[tuple[int, str]]:
    """Turn an HTK dictionary into plain lines.

    Output symbols are dropped, and so is the pause that ends a word, which the search adds itself.
    """
    entries = [(number, entry) for number, line in lines if (entry := ENTRY.fullmatch(line))]
    has_categories = all(entry[1].isdecimal() and entry[2] is not None for _, entry in entries)
    has_categories &= len({entry[1] for _, entry in entries}) < len({entry[2] for _, entry in entries})
    has_warned = False
    for number, entry in entries:
        word, output, phones = _unquoted(entry[1]), entry[2], entry[3].split()
        if has_categories:
            word = "_".join(output.split()) or "<sil>"
        elif output and output.lower() != word.lower() and not has_warned:
            log.warning(
                "%s, line %d: words are printed as themselves, so not as %s.", path, number, excerpt(output)
            )
            has_warned = True
        if (
            len(phones) > 1
            and phones[-1].lower() in ("sp", "sil")
            and not re.fullmatch(r"[\d.]+", phones[-2])
        ):
            phones.pop()
        yield number, " ".join([word, *("sil" if phone in ("silB", "silE") else phone for phone in phones)])


def _unquoted(word: str) -> str:
    """HTK writes `'EM` as `\\'EM` or in double quotes, and a byte beyond ASCII as `\\303`."""
    if len(word) > 2 and word[0] == word[-1] == '"':
        word = "_".join(word[1:-1].split()) or '"'
    raw = re.sub(rb"\\([23][0-7]{2})|\\(.)", lambda m: m[2] or bytes([int(m[1], 8)]), word.encode())
    return raw.decode(errors="replace")
