"""Parses the XML of grammars and lexicons."""

import re
from xml.etree.ElementTree import Element, ParseError, fromstring
from xml.parsers.expat import ErrorString

from decoder.errors import VoicefitError
from decoder.language.text import AnyPath, NumberedLines


def read_xml(lines: NumberedLines, path: AnyPath | None, error: type[VoicefitError]) -> Element:
    """Parse an XML file, and give its root element with no namespaces in the tags.

    Entities are refused, since they can grow vastly.
    """
    numbered = list(lines)
    text = re.sub(r"\A<\?xml[^>\n]*>", "", "\n".join(line for _, line in numbered))  # it is decoded already
    if "<!ENTITY" in text:
        raise error("XML entities are not read", "Write their text where they are used.", path)
    try:
        root = fromstring(text)
    except ParseError as fault:
        line = numbered[min(fault.position[0], len(numbered)) - 1][0] if numbered else None
        raise error(
            f"the XML is malformed: {ErrorString(fault.code)}", "Mend it there.", path, line
        ) from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root
