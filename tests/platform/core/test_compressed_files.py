import io
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import zstandard

from cuffless.core import compressed_files
from cuffless.core.compressed_files import DamagedFile, compress, open_compressed
from tests.benchmarks import consensys
from tests.shared import shared

BLOCK = 4096
RANDOM = np.random.default_rng(0)
NOISE = RANDOM.bytes(BLOCK)
STEPS = RANDOM.choice(RANDOM.integers(2**50, size=2), BLOCK // 8).cumsum().tobytes()
DOUBLES = (1000 + RANDOM.normal(size=BLOCK // 8)).tobytes()
TABLE = "".join(f"{1.5e12 + 2 * n}\t{RANDOM.normal()}\r\n" for n in range(200)).encode()[:BLOCK]
MIXED = NOISE + STEPS + DOUBLES + TABLE + b"an odd end"


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(compressed_files, "_BLOCK_BYTES", BLOCK)
    monkeypatch.setattr(compressed_files, "_SAMPLE_BYTES", BLOCK // 2)


def packed(data):
    return b"".join(compress(io.BytesIO(data)))


def unpacked(stored, size):
    with open_compressed(io.BytesIO(stored), size) as file:
        return file.read()


@pytest.mark.parametrize(
    "data",
    [b"", b"\n", b"\n" * 9000, b"\0" * 9000, b"x" * 9000, TABLE[:-1] + b"\0", b"1\n" * 1800 + b"y" * 496, MIXED[3:]],
    ids=["empty", "one line end", "line ends", "zeros", "one line", "NUL in text", "uneven lines", "unaligned"],
)
def test_any_bytes_come_back(small_blocks, data):
    assert unpacked(packed(data), len(data)) == data


def test_each_filter_can_be_undone_on_any_block_that_it_takes():
    random, tried = np.random.default_rng(1), set()
    for _ in range(500):
        block = bytes(random.choice(list(b"\n\n\r1\xff\0"[: random.integers(3, 7)]), random.integers(1, 33)).tolist())
        for number, each in enumerate(compressed_files._FILTERS):
            if data := each.apply(block):
                assert each.undo(data) == block
                tried.add(number)
    assert tried == {0, 1, 2, 3}


def test_the_manuals_decoder_reads_every_filter(small_blocks):
    records = list(compress(io.BytesIO(MIXED)))
    assert {zstandard.decompress(each[4:])[0] for each in records[1:]} == {0, 1, 2, 3}
    manual = (Path(__file__).parents[3] / "docs/operate/storage.md").read_text()
    (program,) = re.findall(r"```python\n(.*?)```", manual, re.DOTALL)
    assert subprocess.check_output([sys.executable, "-c", program], input=b"".join(records)) == MIXED


def test_it_is_read_from_any_place(small_blocks):
    with open_compressed(io.BytesIO(packed(MIXED)), len(MIXED)) as file:
        assert file.seek(0, io.SEEK_END) == len(MIXED)
        for start in 3 * BLOCK - 5, 0, len(MIXED) - 4, BLOCK, len(MIXED) + 1:
            file.seek(start)
            assert file.read(BLOCK + 9) == MIXED[start : start + BLOCK + 9]


def test_no_damage_passes_for_the_upload(small_blocks):
    stored = packed(MIXED)
    for at in [*range(24), *range(24, len(stored), 37)]:
        with pytest.raises(DamagedFile):
            unpacked(stored[:at], len(MIXED))
        try:
            assert unpacked(stored[:at] + bytes([stored[at] ^ 0x81]) + stored[at + 1 :], len(MIXED)) == MIXED
        except DamagedFile as error:
            assert "damaged" in str(error)  # noqa: PT017 (A frame has bits that mean nothing.)
    with pytest.raises(DamagedFile, match="cut short, in block 5"):
        unpacked(b"".join(list(compress(io.BytesIO(MIXED)))[:-1]), len(MIXED))


@pytest.mark.parametrize(("form", "share"), [("mat", 1 / 2), ("csv", 1 / 3)])
def test_real_signals_shrink_enough(form, share):
    exports = [path.read_bytes() for path in shared("shimmer").glob("*.csv")] if form == "csv" else []
    for data in *exports, *consensys.exports(shared("capnobase/0009.hea"), form, seconds=30):
        stored = packed(data)
        assert len(stored) < share * len(data)
        assert unpacked(stored, len(data)) == data
