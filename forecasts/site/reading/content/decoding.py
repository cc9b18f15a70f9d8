"""A text's encoding, as given or detected."""

import codecs
from pathlib import Path

from forecasts.parameters import DataError

CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "mac_roman", "cp850", "cp437"),
    *("iso8859_15", "iso8859_2", "cp932", "gb18030", "big5", "cp949", "latin_1"),
)
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


def _detected(content: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return encoding
    head = content[:4096]
    if head.count(0) > len(head) / 3:
        return "utf-16-be" if head[::2].count(0) > head[1::2].count(0) else "utf-16-le"
    try:
        content.isascii() or content.decode()
    except UnicodeDecodeError as error:
        sound = content[: min(error.start, 65536)]
        if len(sound) - len(sound.decode(errors="ignore")) >= 2:
            return "utf-8-sig"  # UTF-8 with a stray byte, which is replaced
        from charset_normalizer import from_bytes

        lines = content[max(error.start - 200, 0) : error.start + 50_000].splitlines()
        sample = b"\n".join([line for line in lines if not line.isascii()][:50])
        # Headers are too short to tell similar code pages apart, so the commonest of the plausible ones wins.
        matches = list(from_bytes(sample, cp_isolation=list(CODE_PAGES)))
        close = [match for match in matches if match.chaos <= matches[0].chaos + 0.1]
        plausible = {name for match in close for name in match.could_be_from_charset}
        return next((name for name in CODE_PAGES if name in plausible), "cp1252")
    return "utf-8"


def as_utf8(path: Path, content: bytes, encoding: str | None) -> tuple[bytes, str]:
    """The text in UTF-8 with no byte-order mark, and the encoding that it was read in."""
    name = encoding or _detected(content)
    if encoding is not None or name != "utf-8" or content.startswith(codecs.BOM_UTF8):
        try:
            content = content.decode(name, "strict" if encoding else "replace").lstrip("\ufeff").encode()
        except UnicodeError as error:
            raise DataError(f"{path}: is not in {name} ({error}); correct or remove `encoding`") from None
    content = content.rstrip(b"\x00\x1a")
    if content.count(0, 0, 65536) > 0.05 * min(len(content), 65536):
        raise DataError(f"{path}: is not text; give a CSV, JSON or Parquet file, or a workbook")
    return content, name
