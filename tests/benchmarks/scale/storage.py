"""Bytes stored for a day of continuous wear. `tests.benchmarks.compression` measures the originals of real signals."""

from django.conf import settings
from django.db import connection
from django.db.models import Sum
from django.db.models.functions import Length

from cuffless.calibration.models import Estimate
from cuffless.celery import app
from cuffless.people.models import Patient
from cuffless.recordings.models import BeatBlock, FeatureBlock, Original
from tests.benchmarks.scale import servers, shimmer
from tests.benchmarks.scale.beside import verdict
from tests.benchmarks.scale.calls import part_timers, sent, tidied, wait_until_done
from tests.benchmarks.scale.clinic import CONTINUOUS, DAY_S, DAYS, owned_models
from tests.benchmarks.scale.moved import IS_FIRST_RELEASE
from tests.benchmarks.scale.uploads import send

_SHARES = {"mat": 1 / 2, "csv": 1 / 3}


def run(options):
    in_database = _history_a_day(Patient.objects.filter(name__startswith=CONTINUOUS).first())
    sessions_a_day = DAY_S / shimmer.SESSION_S
    met = []
    with servers.web() as url, servers.worker(1):
        for form in shimmer.FORMATS:
            with tidied():
                send(url, part_timers(1), shimmer.export(options.folder, form))
                wait_until_done()
                met.append(_originals(form, sessions_a_day))
                for model in BeatBlock, FeatureBlock:  # The built history has no beats.
                    stored = model.objects.filter(session__in=sent()).aggregate(size=Sum(Length("data")))["size"]
                    in_database[model] = max(sessions_a_day * stored, in_database[model])
    parts = ", ".join(f"{model.__name__} {size / 1e3:,.0f} kB" for model, size in in_database.items() if size >= 1000)
    print(f"Database: {sum(in_database.values()) / 1e6:.2f} MB a patient-day ({parts})")
    print(
        f"All of it: {_size('pg_database_size(current_database())') / 1e9:.2f} GB, {Estimate.objects.count():,} windows"
    )
    return met


def _originals(form, sessions_a_day):
    """What the storage holds after the sweep, and the compression that it starts in the worker."""
    originals = Original.objects.filter(session__in=sent())
    if not IS_FIRST_RELEASE:
        app.send_task("cuffless.sweep")
        servers.wait_for(lambda: not originals.exclude(compress_at=None).exists(), 120)
        servers.wait_for(lambda: len(_stored()) == originals.count(), 10)
    uploaded, kept = sum(each.size for each in originals), sum(path.stat().st_size for path in _stored())
    words = f"{sessions_a_day * kept / 1e6:,.0f} MB a patient-day, {kept / uploaded:.3f} of what was uploaded"
    return verdict(kept <= _SHARES[form] * uploaded, f"Originals as {form.upper()}: {words}")


def _stored():
    return list(settings.MEDIA_ROOT.glob("originals/*/*"))


def _history_a_day(patient):
    """This patient's share, by rows, of each table with its indexes."""
    return {
        model: _size(f"pg_total_relation_size('{model._meta.db_table}')")
        * model.objects.filter(**{way: patient.pk}).count()
        / max(model.objects.count(), 1)
        / DAYS
        for model, way in owned_models().items()
    }


def _size(expression):
    with connection.cursor() as cursor:
        return cursor.execute(f"SELECT {expression}").fetchone()[0]
