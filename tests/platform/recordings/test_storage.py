import dataclasses
import errno
import io
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pytest
from django.core.files.base import ContentFile

import estimator
from cuffless.core.storage import store
from cuffless.recordings import blocks
from cuffless.recordings.files import working_copies
from cuffless.recordings.models import Original, Session
from tests.factories import simulation


def test_windows_and_beats_come_back_from_blocks_exactly(monkeypatch):
    monkeypatch.setattr(blocks, "WINDOWS_PER_BLOCK", 4)
    monkeypatch.setattr(blocks, "BEATS_PER_BLOCK", 100)
    analysis = estimator.analyse(simulation(1_750_000_000.123456).recording)
    features = {**analysis.windows.features, "new": np.array([0.5, np.nan] * 3)}
    windows = dataclasses.replace(analysis.windows, features=features)
    stored = blocks.feature_blocks(Session(), windows)
    assert len(stored) == 2
    np.testing.assert_equal(vars(blocks.read_windows(stored)), vars(windows))
    parts = [blocks.unpack(block.data) for block in blocks.beat_blocks(Session(), analysis.beats)]
    np.testing.assert_equal({name: np.concatenate([p[name] for p in parts]) for name in parts[0]}, vars(analysis.beats))


def test_numpy_reads_a_block():
    columns = {"r_s": 1_750_000_000 + np.arange(9) / 7, "names": np.array(["a", "bc"]), "good": np.eye(2, dtype=bool)}
    np.testing.assert_equal(dict(np.load(io.BytesIO(blocks.pack(columns)))), columns)


@pytest.mark.parametrize("name", ["../../up.csv", "/root.csv", "..", "", "a\\..\\b", "nul\0.csv", "x" * 999])
def test_a_working_copy_stays_in_its_folder_and_is_removed(name, settings):
    with working_copies([(name, ContentFile(b"bytes"))]) as (path,):
        assert path.resolve().parents[2] == settings.FILE_UPLOAD_TEMP_DIR
        assert path.read_bytes() == b"bytes"
    assert not path.exists()


@pytest.mark.parametrize("same_disk", [True, False])
def test_a_stored_file_is_copied_only_from_another_disk_and_outlives_its_working_copy(same_disk, monkeypatch):
    if not same_disk:
        monkeypatch.setattr(Path, "hardlink_to", Mock(side_effect=OSError(errno.EXDEV, "Another disk")))
    stored = Original(content=store("originals/one", ContentFile(b"bytes"))).content
    with working_copies([("a.csv", stored)]) as (path,):
        assert (path.read_bytes(), path.samefile(stored.path)) == (b"bytes", same_disk)
    assert Path(stored.path).read_bytes() == b"bytes"
