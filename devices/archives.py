"""A zip's files, unpacked into a folder of ours. No name in the zip decides where anything is written."""

import re
import shutil
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from devices.captures import NotARecordingError
from devices.limits import check_files, check_unpacked
from devices.tables import quote
from estimator import InputError

_DAMAGED = "The zip is cut off or damaged. Make or copy it again."
# Other methods are unpacked without bound before their size is known.
_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
_ENCRYPTED = 0x1
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin"}
_OPEN_WORKBOOK = b"opendocument.spreadsheet"
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
# How much of a file is looked at to recognise it.
HEAD_BYTES = 65_536


def is_zip(head: bytes) -> bool:
    return head.startswith((b"PK\x03\x04", b"PK\x05\x06"))


def is_workbook(path: Path, head: bytes) -> bool:
    if not is_zip(head):
        return head.startswith(_OLD_WORKBOOK)
    with _opened(path) as archive:
        names = {name.replace("\\", "/").lower() for name in archive.namelist()}
        if "word/document.xml" in names:
            raise NotARecordingError("This is a word processor's document. Copy its table into a workbook or a CSV.")
        if "mimetype" not in names or "content.xml" not in names:
            return bool(names & _WORKBOOK_PARTS)
    return find_member(path, "mimetype", lambda content: _OPEN_WORKBOOK in content) is not None


def find_member(path: Path, ending: str, test: Callable[[bytes], bool]) -> str | None:
    """The name of the first file with this ending whose beginning passes the test."""
    with _opened(path) as archive:
        for member in archive.infolist():
            if member.filename.lower().endswith(ending) and not _is_clutter(member):
                with _open(archive, member) as file:
                    if test(file.read(HEAD_BYTES)):
                        return member.filename
    return None


@contextmanager
def streamed(path: Path, name: str) -> Iterator[IO[bytes]]:
    """One of a zip's files, which is unpacked as it is read."""
    with _opened(path) as archive, _open(archive, archive.getinfo(name)) as file:
        yield file


def unpack(path: Path, into: Path, whole: Callable[[Path], bool]) -> list[Path]:
    """Unpack a zip into a folder, and return the files. `whole` says, from a file's beginning, if the rest is needed.

    Files that shared a folder in the zip share one afterwards, as a WFDB record needs.
    """
    with _opened(path) as archive:
        folders: dict[str, Path] = {}
        members = (each for each in archive.infolist() if not _is_clutter(each))
        return [_extract(archive, each, _target(each, into, folders), whole) for each in members]


@contextmanager
def _opened(path: Path) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(path) as archive:
            check_files(len(archive.infolist()))
            # zipfile stops at the stated size, so a false one gains nothing.
            check_unpacked(sum(each.file_size for each in archive.infolist() if not _is_clutter(each)))
            yield archive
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


def _open(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> IO[bytes]:
    name = quote(_parts(member)[-1])
    if member.flag_bits & _ENCRYPTED:
        raise InputError(f"{name} in it has a password. Zip it again without one.")
    if member.compress_type not in _METHODS:
        raise InputError(f"{name} in it is not compressed by Deflate. Zip it again with that method.")
    if member.header_offset < 0:
        raise InputError(_DAMAGED)
    return archive.open(member)


def _extract(archive: zipfile.ZipFile, member: zipfile.ZipInfo, target: Path, whole: Callable[[Path], bool]) -> Path:
    with _open(archive, member) as packed, target.open("xb") as file:
        file.write(packed.read(HEAD_BYTES))
        file.flush()
        if whole(target):
            shutil.copyfileobj(packed, file, 2**20)
    return target
