"""XML files, parsed with no entities."""

import re
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from peerwatt.model.errors import InputError
from peerwatt.readers.tables import limits
from peerwatt.readers.tables.markup import has_table
from peerwatt.readers.tables.sources import Source
from peerwatt.readers.tables.text import to_utf8


def is_xml(source: Source) -> bool:
    """Tell XML that is not just a table."""
    return (
        source.data[:200].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n").startswith(b"<")
    ) and not has_table(source.data)


def xml_root(source: Source) -> Element:
    limits.check_size(source.name, len(source.data), limits.MAX_DOCUMENT_BYTES)
    text = re.sub(r"^\s*(<\?xml[^>]*>)?", "", to_utf8(source.data, source.name)[0].decode(), count=1)
    try:
        root: Element = fromstring(text)
    except DefusedXmlException:
        raise InputError(
            f"{source.name} declares XML entities, which are not read; download it again"
        ) from None
    except ParseError as error:
        raise InputError(
            f"{source.name} is not a table or well-formed XML ({error}); download it again"
        ) from None
    return root
