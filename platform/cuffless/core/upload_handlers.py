"""Django's handlers of uploaded files, made to go through each byte fewer times."""

import hashlib

from django.core.files import File
from django.core.files.uploadhandler import MemoryFileUploadHandler, TemporaryFileUploadHandler

# Each is copied several times on its way to the disk, and the copies should stay in the processor's cache.
CHUNK_BYTES = 2**18


class InMemory(MemoryFileUploadHandler):
    chunk_size = CHUNK_BYTES


class OnDisk(TemporaryFileUploadHandler):
    """Works out the digest as the bytes pass, so that the sender need not wait for them to be read again."""

    chunk_size = CHUNK_BYTES

    def new_file(self, *args: object, **kwargs: object) -> None:
        super().new_file(*args, **kwargs)  # type: ignore[arg-type]
        self._digest = vars(self.file)["digest"] = hashlib.sha256()

    def receive_data_chunk(self, raw_data: bytes, start: int) -> None:
        self._digest.update(raw_data)
        super().receive_data_chunk(raw_data, start)


def sha256_of(file: File) -> str:
    if (digest := getattr(file, "digest", None)) is None:
        digest = hashlib.sha256()
        for chunk in file.chunks(CHUNK_BYTES):
            digest.update(chunk)
    return digest.hexdigest()
