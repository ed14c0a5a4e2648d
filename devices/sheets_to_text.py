"""The program that `workbooks` runs: WORKBOOK FOLDER MEMORY_BYTES. It imports none of Cuffless, to start quickly."""

import csv
import errno
import re
import sys
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime, timedelta
from pathlib import Path

DAMAGED, LOCKED, NO_ROOM = 3, 4, 5


def _main(workbook: str, folder: str, memory_bytes: str) -> int:
    import python_calamine as calamine

    with suppress(ImportError, ValueError):  # Only Linux has and keeps this limit.
        import resource

        resource.setrlimit(resource.RLIMIT_AS, (int(memory_bytes),) * 2)
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    try:
        # From an open file, since a path would be judged by its extension.
        with Path(workbook).open("rb") as file:
            book = calamine.CalamineWorkbook.from_filelike(file)
        for index, name in enumerate(book.sheet_names):
            if rows := book.get_sheet_by_index(index).to_python(skip_empty_area=False):
                _write(rows, Path(folder, f"{index:05}", re.sub(r"[^-\w ()]", "_", name)[:50] or "_"))
    except calamine.PasswordError:
        return LOCKED
    except MemoryError:
        raise
    except BaseException as error:  # A panic in Calamine is no `Exception`.
        return NO_ROOM if getattr(error, "errno", 0) in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG) else DAMAGED
    return 0


def _write(rows: Sequence[Sequence[object]], path: Path) -> None:
    # Calamine gives midnight as a date alone.
    timed = {at for row in rows for at, cell in enumerate(row) if isinstance(cell, datetime)}
    path.parent.mkdir()
    with path.open("w", encoding="utf-8", newline="") as file:
        if max(map(len, rows)) == 1:  # Whole lines of a CSV that was opened with another separator.
            file.writelines(f"{_text(row[0], 0 in timed)}\n" for row in rows)
        else:
            writer = csv.writer(file, delimiter="\t", lineterminator="\n")
            writer.writerows([_text(cell, at in timed) for at, cell in enumerate(row)] for row in rows)


def _text(cell: object, timed: bool) -> str:
    if isinstance(cell, float):
        return f"{cell:.0f}" if cell.is_integer() else repr(cell)
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    if type(cell) is date and timed:
        return f"{cell} 00:00:00"
    return " ".join(str(cell).splitlines())


if __name__ == "__main__":
    sys.exit(_main(*sys.argv[1:]))
