"""Queries that are built once."""

from contextlib import closing
from datetime import timedelta

import pytest
from django.db import DatabaseError, IntegrityError, connection, transaction
from django.utils import timezone

from cuffless.core.cursors import binary_rows, planned_once
from cuffless.core.db import insert
from cuffless.core.prepared import prepared, prepared_first, prepared_update, save_fields
from cuffless.people.models import Clinic, Patient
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


def test_an_update_stores_a_value_as_its_field_would():
    patient = PatientFactory()
    tag = prepared_update(lambda patient_id, tags: (Patient.objects.filter(id=patient_id), {"tags": tags}))
    for tags in ["it's", "100%"], []:
        tag(patient.id, tags)
        assert Patient.objects.get().tags == tags


def test_an_insert_adds_rows_and_replaces_none():
    clinics = [Clinic(name=name) for name in "ab"]
    insert(Clinic, clinics)
    with pytest.raises(IntegrityError), transaction.atomic():
        insert(Clinic, [Clinic(id=clinics[0].id, name="c")])
    assert dict(Clinic.objects.values_list("id", "name")) == {each.id: each.name for each in clinics}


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


def test_a_row_that_is_gone_is_not_saved_silently():
    patient = PatientFactory()
    Patient.objects.filter(id=patient.id).delete()
    save_fields(patient)
    with pytest.raises(DatabaseError, match="deleted"):
        save_fields(patient, "name")


def test_the_first_row_or_none():
    patients = [PatientFactory(name=name) for name in "ba"]
    first = prepared_first(lambda before: Patient.objects.filter(created_at__lt=before).order_by("name"))
    assert (first(timezone.now()), first(patients[0].created_at)) == (patients[1], None)


def test_a_statement_works_within_itself_and_after_it_has_failed():
    echo, add = "SELECT %s + 0", "INSERT INTO once VALUES (%s)"
    for number in range(3):
        with planned_once(echo) as outer:
            outer.execute(echo, [number])
            with planned_once(echo) as inner:
                inner.execute(echo, [-1])
                assert (inner.fetchall(), outer.fetchall()) == ([(-1,)], [(number,)])
    connection.cursor().execute("CREATE TEMPORARY TABLE once (id integer PRIMARY KEY)")
    for number in range(3):
        with planned_once(add) as cursor:
            cursor.execute(add, [number])
        with pytest.raises(IntegrityError), transaction.atomic(), planned_once(add) as cursor:
            cursor.execute(add, [number])


def test_binary_rows_take_any_text_as_text():
    PatientFactory(name=(name := "100% 'sure' %s \\"))
    assert binary_rows(Patient.objects.filter(name=name).values_list("name")) == [(name,)]
    assert binary_rows(Patient.objects.none().values_list("name")) == []


def test_none_and_keywords_make_queries_of_their_own():
    born, unknown = PatientFactory(birth_date=timezone.now().date()), PatientFactory(birth_date=None)
    find = prepared(lambda date, *, column: Patient.objects.filter(birth_date=date).values_list(column, flat=True))
    assert (find(born.birth_date, column="id"), find(None, column="id")) == ([born.id], [unknown.id])
    assert find(None, column="clinic_id") == [unknown.clinic_id]


def test_a_plan_for_an_empty_table_does_not_outlast_its_growth(monkeypatch):
    if connection.vendor != "postgresql":
        pytest.skip("SQLite keeps no plans.")

    def plan():
        with planned_once(query := "SELECT * FROM growing WHERE id = %s") as cursor:
            for number in range(8):
                cursor.execute(query, [number])
        with connection.cursor() as cursor:
            cursor.execute("SELECT name FROM pg_prepared_statements WHERE statement LIKE 'SELECT * FROM growing%'")
            return cursor.execute(f"EXPLAIN EXECUTE {cursor.fetchone()[0]}(1)").fetchone()[0]

    monkeypatch.setattr("cuffless.core.cursors._PLANS_LAST_S", 1e9)
    with connection.cursor() as cursor:
        cursor.execute("CREATE TEMPORARY TABLE growing (id integer PRIMARY KEY, other integer); ANALYZE growing")
        plan()
        cursor.execute("INSERT INTO growing SELECT generate_series(1, 5000), 0")
    assert plan().startswith("Seq Scan")
    monkeypatch.setattr("cuffless.core.cursors._PLANS_LAST_S", 0)
    assert plan().startswith("Index Scan")


@pytest.mark.django_db(transaction=True)
def test_a_connection_that_the_server_ended_a_moment_ago_is_replaced(monkeypatch):
    if connection.vendor != "postgresql":
        pytest.skip("SQLite has no server.")

    def backend():
        connection.health_check_done = False  # As at the start of a request or task.
        with planned_once(query := "SELECT pg_backend_pid()") as cursor:
            return cursor.execute(query).fetchone()[0]

    monkeypatch.setattr("cuffless.core.cursors._TRUSTED_FOR_S", 1e9)
    first = backend()
    assert backend() == first
    with closing(connection.copy()) as other:
        other.cursor().execute("SELECT pg_terminate_backend(%s, 60000)", [first])
    assert backend() != first
