"""A cuff file's role, posture, arm and test, and columns that are only headed like them."""

import pytest

from devices import read_readings
from estimator import InputError
from tests.devices.files import write


@pytest.fixture
def read(tmp_path):
    def read(heading, *cells, **options):
        rows = [f"2025-05-13 07:{at:02},{120 + at},80,{cell}" for at, cell in enumerate(cells)]
        path = write(tmp_path / "c.csv", "\n".join([f"time,sbp,dbp,{heading}", *rows]))
        return read_readings(path, tz="UTC", **options)

    return read


def labels(reading):
    return reading.role, reading.posture, reading.arm, reading.test


@pytest.mark.parametrize(
    ("heading", "name", "spellings"),
    [
        ("role", "role", {"reference": "reference", "calibration": "calibration", "": "calibration"}),
        ("Reading Role", "role", {"REF.": "reference", " Référence ": "reference", "Cal": "calibration"}),
        ("ROLE (cal/ref)", "role", {"R": "reference", "C": "calibration", "n/a": "calibration"}),
        ("Posture", "posture", {"Seated": "sitting", "supine": "lying", "Lying down": "lying", "-": None}),
        ("body_position", "posture", {"stand": "standing", "sitzend": "sitting"}),
        ("Arm", "arm", {"L": "left", "r": "right", "Left upper arm": "left", "Right wrist": "right"}),
        ("Position", "arm", {"Left arm": "left"}),
        ("test", "test", {"awake/asleep": "awake_asleep", "Awake-Asleep": "awake_asleep", "Static test": "static"}),
        ("ESH 2023 test", "test", {"device position": "device_position", "Re-calibration": "recalibration"}),
    ],
)
def test_labels_are_read_as_people_spell_them(read, heading, name, spellings):
    cuff = read(heading, *spellings)
    assert [getattr(each, name) for each in cuff.readings] == list(spellings.values())
    assert (cuff.columns[0].used[-1], cuff.skipped, cuff.warnings) == ((heading, name), (), ())


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("Role", ["Patient", "Caregiver", "Relative", "Referrer"]),
        ("Role", ["P", "C"]),
        ("Arm", ["placebo", "treatment"]),
        ("Test", ["1", "2"]),
        ("Position", ["OK", "Too low"]),
        ("Location", ["Home", "Office"]),
    ],
)
def test_a_column_with_another_meaning_changes_no_reading(read, heading, cells):
    cuff = read(heading, *cells)
    assert (cuff, cuff.columns[0].unused) == (read("notes", *cells), (heading,))
    assert bool(cuff.warnings) == (heading == "Role")


def test_a_role_column_can_still_tell_a_cuffs_users_apart(read):
    assert [each.sbp for each in read("Role", "mother", "father", cuff_user="father").readings] == [121]


def test_a_mistyped_role_never_silently_calibrates(read):
    cuff = read("role", "calibration", "refrence", "test", "?")
    assert ([each.sbp for each in cuff.readings], [each.line for each in cuff.skipped]) == ([120], [3, 4, 5])
    assert cuff.skipped[0].reason == "'refrence' under 'role' is not a role. Write calibration or reference."
    assert [each.line for each in read("role", "", "referance").skipped] == [3]
    with pytest.raises(InputError, match="'Refernce' under 'Role' is not a role"):
        read("Role", "Refernce")
    assert "holds 'train', 'holdout'" in read("role", "train", "holdout").warnings[0]
    assert "head it role" in read("roel", "calibration", "Reference").warnings[0]


def test_an_unknown_posture_is_reported_and_costs_no_reading(read):
    cuff = read("Position", "Sitting", "Other")
    assert [each.posture for each in cuff.readings] == ["sitting", None]
    assert "'Other' under 'Position'" in cuff.warnings[0]


def test_each_of_a_rows_readings_has_its_own_labels_or_shares_them(tmp_path):
    text = "time,role,sys 1,dia 1,arm 1,sys 2,dia 2,arm 2\n2025-05-13 07:00,ref,120,80,L,124,82,R\n"
    cuff = read_readings(write(tmp_path / "c.csv", text), tz="UTC")
    assert list(map(labels, cuff.readings)) == [("reference", None, "left", None), ("reference", None, "right", None)]


def test_a_measurement_that_is_listed_with_both_roles_is_a_reference(tmp_path):
    text = "time,sbp,dbp,role\n2025-05-13 07:00,120,80,\n2025-05-13 07:00,120,80,reference\n"
    assert {each.role for each in read_readings(write(tmp_path / "c.csv", text), tz="UTC").readings} == {"reference"}
