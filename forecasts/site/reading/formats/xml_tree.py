"""XML as a tree of elements, without namespaces. It takes no document type, so no entity and no other file."""

from pathlib import Path
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from forecasts.parameters import DataError
from forecasts.site.reading.content.decoding import as_utf8
from forecasts.site.reading.content.limits import check_items, check_nesting

_PIECE_BYTES = 2**20


def tree_of(path: Path, content: bytes, encoding: str | None) -> Element:
    content = as_utf8(path, content, encoding)[0].lstrip()
    check_items(path, content, b"<=")
    builder, parser, depth = TreeBuilder(), expat.ParserCreate("utf-8"), 0

    def start(name: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        check_nesting(path, depth := depth + 1)
        builder.start(name.rpartition(":")[2], attributes)

    def end(name: str) -> None:
        nonlocal depth
        depth -= 1
        builder.end(name.rpartition(":")[2])

    def refuse(name: str, *_: object) -> None:
        raise DataError(
            f"{path}: is XML with a document type (<!DOCTYPE {name[:60]}>), whose entities are not read; "
            "give Green Button XML without one, or export the data as CSV"
        )

    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = builder.data, refuse
    try:
        for offset in range(0, len(content), _PIECE_BYTES):
            # Expat scans an unfinished tag anew with each piece, which would take minutes for a huge one.
            if offset - parser.CurrentByteIndex > 2 * _PIECE_BYTES:
                raise expat.ExpatError("a tag or a comment is megabytes long")
            parser.Parse(content[offset : offset + _PIECE_BYTES])
        parser.Parse(b"", True)
    except expat.ExpatError as error:
        raise DataError(f"{path}: is not valid XML ({error}); download or export it again") from None
    return builder.close()
