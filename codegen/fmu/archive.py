"""The zip file. Its comment is a checksum, by which symloop knows its own unchanged FMU."""

import io
import zipfile
import zlib
from collections.abc import Mapping


def zipped(files: Mapping[str, str | bytes]) -> bytes:
    """The same files always give the same bytes: no entry carries the time of writing."""
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, data in files.items():
            entry = zipfile.ZipInfo(name)
            entry.external_attr = (0o755 if name.startswith("binaries/") else 0o644) << 16
            archive.writestr(entry, data, zipfile.ZIP_DEFLATED)
        archive.comment = _checksum(archive)
    return content.getvalue()


def is_our_fmu(content: bytes) -> bool:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            return archive.comment == _checksum(archive)
    except (zipfile.BadZipFile, ValueError):
        return False


def _checksum(archive: zipfile.ZipFile) -> bytes:
    listing = repr([(entry.filename, entry.CRC) for entry in archive.infolist()])
    return b"symloop %08x" % zlib.crc32(listing.encode())
