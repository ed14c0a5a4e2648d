"""The data folder."""

import pytest

import estimator
from cuffless.core import data_folder


def test_the_data_folder_is_private_and_keeps_its_key(tmp_path):
    data = data_folder.prepare(tmp_path / "data")
    assert (
        data_folder.secret_key(data)
        == data_folder.secret_key(data)
        != data_folder.secret_key(data_folder.prepare(tmp_path / "other"))
    )
    data_folder.database(data)
    assert {path.stat().st_mode & 0o077 for path in [data, *data.iterdir()]} == {0}


def test_a_file_cannot_be_the_data_folder(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(estimator.InputError, match="--data-dir"):
        data_folder.prepare(tmp_path / "file")
