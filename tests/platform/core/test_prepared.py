"""Queries that are built once."""

from datetime import timedelta

import pytest
from django.db import connection
from django.utils import timezone

from cuffless.core.prepared import planned_once, prepared, prepared_update, save_fields
from cuffless.people.models import Patient
from tests.factories import PatientFactory

pytestmark = [pytest.mark.django_db, pytest.mark.both_engines]


def test_each_call_has_its_own_values_and_rows_though_the_query_is_built_once():
    built, patients = [], [PatientFactory(tags=[name]) for name in "abcd"]

    @prepared
    def find(patient_id, before):
        built.append(patient_id)
        return Patient.objects.select_related("clinic").filter(id=patient_id, created_at__lt=before, discharged=False)

    for patient in patients:
        (found,) = find(patient.id, timezone.now())
        assert (found, found.tags, found.created_at) == (patient, patient.tags, patient.created_at)
        assert found.clinic == patient.clinic
        assert find(patient.id, patient.created_at - timedelta(microseconds=1)) == []
    assert len(built) == 1


def test_an_update_changes_the_rows_that_each_call_names():
    patients = PatientFactory.create_batch(3)
    rename = prepared_update(lambda patient_id, name: (Patient.objects.filter(id=patient_id), {"name": name}))
    assert [rename(each.id, name) for each, name in zip(patients, "abc", strict=True)] == [1] * 3
    assert [Patient.objects.get(id=each.id).name for each in patients] == list("abc")


def test_only_the_fields_that_are_named_are_saved():
    patient = PatientFactory(name="Before", birth_date=timezone.now().date())
    patient.name, patient.tags, patient.birth_date, patient.discharged = "After", ["new"], None, True
    save_fields(patient, "tags", "birth_date", "discharged")
    assert Patient.objects.values_list("name", "tags", "birth_date", "discharged").get() == (
        "Before",
        ["new"],
        None,
        True,
    )


def test_none_and_keywords_make_queries_of_their_own():
    born, unknown = PatientFactory(birth_date=timezone.now().date()), PatientFactory(birth_date=None)
    find = prepared(lambda date, *, column: Patient.objects.filter(birth_date=date).values_list(column, flat=True))
    assert (find(born.birth_date, column="id"), find(None, column="id")) == ([born.id], [unknown.id])
    assert find(None, column="clinic_id") == [unknown.clinic_id]


def test_a_plan_for_an_empty_table_does_not_outlast_its_growth(monkeypatch):
    if connection.vendor != "postgresql":
        pytest.skip("SQLite keeps no plans.")

    def plan():
        with planned_once(), connection.cursor() as cursor:
            for number in range(8):
                cursor.execute("SELECT * FROM growing WHERE id = %s", [number])
        with connection.cursor() as cursor:
            cursor.execute("SELECT name FROM pg_prepared_statements WHERE statement LIKE 'SELECT * FROM growing%'")
            return cursor.execute(f"EXPLAIN EXECUTE {cursor.fetchone()[0]}(1)").fetchone()[0]

    monkeypatch.setattr("cuffless.core.prepared._PLANS_LAST_S", 1e9)
    with connection.cursor() as cursor:
        cursor.execute("CREATE TEMPORARY TABLE growing (id integer PRIMARY KEY, other integer); ANALYZE growing")
        plan()
        cursor.execute("INSERT INTO growing SELECT generate_series(1, 5000), 0")
    assert plan().startswith("Seq Scan")
    monkeypatch.setattr("cuffless.core.prepared._PLANS_LAST_S", 0)
    assert plan().startswith("Index Scan")
