from django.utils import timezone

from cuffless.core.celery import app
from cuffless.privacy.erasure_requests import mail_admins
from cuffless.privacy.retention import expire_waveforms
from cuffless.recordings.models import Removal
from cuffless.recordings.removal import carry_out, drop_cached_signals


@app.task(name="cuffless.privacy.sweep")
def sweep() -> None:
    carry_out(list(Removal.objects.all()))
    expire_waveforms(now=timezone.now())
    drop_cached_signals()
    mail_admins()
