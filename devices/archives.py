"""A zip's files, unpacked into a folder of ours. No name in the zip decides where anything is written."""

import re
import shutil
import zipfile
import zlib
from pathlib import Path

from devices.limits import check_files, check_unpacked
from devices.tables import quote
from estimator import InputError

_DAMAGED = "The zip is cut off or damaged. Make or copy it again."
# Other methods are unpacked without bound before their size is known.
_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
_ENCRYPTED = 0x1
_WORKBOOK = re.compile(rb"\[Content_Types\]\.xml|xl/work(book|sheets)|opendocument\.spreadsheet")
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"


def is_zip(head: bytes) -> bool:
    return head.startswith((b"PK\x03\x04", b"PK\x05\x06"))


def is_workbook(head: bytes) -> bool:
    return head.startswith(_OLD_WORKBOOK) or (is_zip(head) and bool(_WORKBOOK.search(head[:2048])))


def unpack(path: Path, into: Path) -> list[Path]:
    """Unpack a zip into a folder, and return the files.

    Files that shared a folder in the zip share one afterwards, as a WFDB record needs.
    """
    try:
        with zipfile.ZipFile(path) as archive:
            check_files(len(archive.infolist()))
            members = [each for each in archive.infolist() if not _is_clutter(each)]
            # zipfile stops at the stated size, so a false one gains nothing.
            check_unpacked(sum(each.file_size for each in members))
            folders: dict[str, Path] = {}
            return [_extract(archive, each, _target(each, into, folders)) for each in members]
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, ValueError, OverflowError) as error:
        raise InputError(_DAMAGED) from error


def _parts(member: zipfile.ZipInfo) -> list[str]:
    return re.split(r"[/\\]", member.filename)


def _is_clutter(member: zipfile.ZipInfo) -> bool:
    """Whether this is a folder, an empty file, or what a file manager leaves behind."""
    *folders, name = _parts(member)
    return not member.file_size or not name or name.startswith(".") or "__MACOSX" in folders


def _target(member: zipfile.ZipInfo, into: Path, folders: dict[str, Path]) -> Path:
    *parents, name = _parts(member)
    name = re.sub(r"[^-\w. ()]", "_", name).encode()[-200:].decode(errors="ignore")
    key = "/".join(parents)
    while (folders.setdefault(key, into / str(len(folders))) / name).exists():
        key += "/"
    folders[key].mkdir(parents=True, exist_ok=True)
    return folders[key] / name


def _extract(archive: zipfile.ZipFile, member: zipfile.ZipInfo, target: Path) -> Path:
    if member.flag_bits & _ENCRYPTED:
        raise InputError(f"{quote(target.name)} in it has a password. Zip it again without one.")
    if member.compress_type not in _METHODS:
        raise InputError(f"{quote(target.name)} in it is not compressed by Deflate. Zip it again with that method.")
    if member.header_offset < 0:
        raise InputError(_DAMAGED)
    with archive.open(member) as packed, target.open("xb") as file:
        shutil.copyfileobj(packed, file, 2**20)
    return target
