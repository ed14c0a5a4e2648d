from django.utils import timezone

from cuffless.celery import app
from cuffless.privacy.models import Removal
from cuffless.privacy.removal import carry_out, drop_cached_signals
from cuffless.privacy.retention import expire_waveforms


@app.task(name="cuffless.privacy.sweep")
def sweep() -> None:
    carry_out(list(Removal.objects.all()))
    expire_waveforms(now=timezone.now())
    drop_cached_signals()
