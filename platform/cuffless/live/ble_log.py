"""A session's batches as one BLE log."""

import tempfile
from collections.abc import Iterator
from itertools import islice

from django.conf import settings
from django.core.files import File

from cuffless.core.errors import NotYet
from cuffless.live.batch_data import line_of
from cuffless.live.models import Live
from cuffless.recordings.files import store_original
from cuffless.recordings.models import Original
from devices.formats.ble_log import header_line


def store_log(live: Live) -> Original:
    """Store the batches as one log, in order of number whatever the order of arrival.

    The row that is returned is not yet saved.
    """
    with tempfile.TemporaryFile(dir=settings.FILE_UPLOAD_TEMP_DIR) as file:
        file.write(header_line(live.timing))
        file.writelines(_lines(live))
        file.flush()
        return store_original(live.session, Original.Part.FILE, File(file, "live.jsonl"))


def _lines(live: Live) -> Iterator[bytes]:
    """Each batch's line, in order of number.

    A batch without data is in the log of an earlier closing, which has them in the same order.
    """
    earlier = _logged(live.session.originals.first())
    for data in live.batches.order_by("number").values_list("data", flat=True).iterator(chunk_size=50):
        if not (line := next(earlier, None) if data is None else line_of(data)):
            raise NotYet("Another request is closing this session. Close it again to see the outcome.")
        yield line


def _logged(log: Original | None) -> Iterator[bytes]:
    if log:
        with log.content.open("rb") as file:
            yield from islice(file, 1, None)
