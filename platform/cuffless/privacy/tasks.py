from celery import signals
from django.utils import timezone

from cuffless.core.celery import app
from cuffless.privacy.erasure_requests import mail_admins
from cuffless.privacy.retention import expire_waveforms
from cuffless.recordings.host_cleanup import drop_cached_signals, start_cleaning
from cuffless.recordings.models import Removal
from cuffless.recordings.removal import carry_out

signals.worker_process_init.connect(start_cleaning)


@app.task(name="cuffless.privacy.sweep")
def sweep() -> None:
    carry_out(list(Removal.objects.all()))
    expire_waveforms(now=timezone.now())
    drop_cached_signals()
    mail_admins()
