"""A file in a zip archive. Python unpacks bzip2 and LZMA there with no bound, whatever size is stated."""

import io
import zipfile


def member_of(content: bytes, name: str) -> bytes:
    return zipfile.ZipFile(io.BytesIO(content)).read(name)
