"""Prometheus metrics: of work, read from the database, and of requests, summed over a host's processes."""

import hmac
import logging
import os
import socket
from collections.abc import Iterator, Mapping
from datetime import datetime, timedelta
from functools import cache
from pathlib import Path

import numpy as np
from django.conf import settings
from django.db import Error
from django.db.models import Count, Min, Q, Sum
from django.db.models.functions import Coalesce
from django.http import Http404, HttpRequest, HttpResponse
from django.utils import timezone
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_safe
from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, Counter, Histogram, generate_latest, values
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.multiprocess import MultiProcessCollector
from prometheus_client.registry import Collector

from cuffless.core.celery import queue_lengths
from cuffless.core.errors import SERVER_FAILED
from cuffless.live.models import Live
from cuffless.operations import queue
from cuffless.operations.health import check_services
from cuffless.recordings.compression import uncompressed_originals
from cuffless.recordings.models import Original, Session, SessionStatus, Setup
from cuffless.webhooks.models import WebhookDelivery
from cuffless.webhooks.sending import count_undelivered, owed

__all__ = ["count_request", "metrics"]

_RECENT = timedelta(minutes=15)
_MOST_RECENT = 10_000
_QUANTILES = 0.5, 0.95, 1.0
_BUCKETS_S = 0.025, 0.05, 0.1, 0.2, 0.5, 1, 2.5, 10, 60
_METHODS = {"GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"}

logger = logging.getLogger(__name__)


@never_cache
@require_safe
def metrics(request: HttpRequest) -> HttpResponse:
    token, given = os.environ.get("CUFFLESS_METRICS_TOKEN"), request.headers.get("Authorization", "")
    if not token or not hmac.compare_digest(given.encode(), f"Bearer {token}".encode()):
        raise Http404
    registry = CollectorRegistry()
    registry.register(_Installation())
    MultiProcessCollector(registry, str(_folder()))
    return HttpResponse(generate_latest(registry), content_type=CONTENT_TYPE_LATEST)


def count_request(*, route: str, method: str, status: int, took_s: float) -> None:
    try:
        requests, durations = _request_metrics()
        requests.labels(route, method if method in _METHODS else "other", status).inc()
        durations.labels(route).observe(took_s)
    except OSError as error:  # A full disk must not also cost the reply.
        logger.warning("Could not count a request (%s).", error)


def _folder() -> Path:
    """This host's own metrics folder, since containers that share the data folder have the same process ids."""
    return Path(str(settings.FILE_UPLOAD_TEMP_DIR), "metrics", socket.gethostname())


@cache
def _request_metrics() -> tuple[Counter, Histogram]:
    _folder().mkdir(parents=True, exist_ok=True)
    # The library is told of its multiprocess mode only by this variable, which it reads on import.
    os.environ["PROMETHEUS_MULTIPROC_DIR"] = str(_folder())
    values.ValueClass = values.get_value_class()
    return (
        Counter("cuffless_http_requests", "Requests answered.", ["route", "method", "status"], registry=None),
        Histogram("cuffless_http_request_seconds", "Time to answer.", ["route"], buckets=_BUCKETS_S, registry=None),
    )


class _Installation(Collector):
    def collect(self) -> Iterator[GaugeMetricFamily]:
        """The gauges of the services, work and queues. What cannot be read is left out, and `cuffless_up` says why."""
        up = {name: outcome == "ok" for name, outcome in check_services().items()}
        yield _labelled("up", "Whether the service answers.", "service", up)
        try:
            if up["database"]:
                yield from _work()
                yield from _outcomes()
                yield from _originals()
                yield from _webhooks()
        except Error as error:
            logger.warning("Could not measure the work (%s).", error)
        try:
            if up["broker"]:
                yield _labelled("queue_messages", "Messages that no worker has taken.", "queue", queue_lengths())
        except Exception as error:  # Each transport has errors of its own.
            logger.warning("Could not measure the queues (%s).", error)


def _work() -> Iterator[GaugeMetricFamily]:
    statuses = SessionStatus.QUEUED, SessionStatus.PROCESSING
    counts = queue.unfinished_sessions().aggregate(**{s.value: Count("id", filter=Q(status=s)) for s in statuses})
    yield _labelled("sessions", "Unfinished sessions.", "status", counts)
    yield _gauge("oldest_waiting_session_seconds", "Its wait for a worker; 0 if none.", _age_s(queue.oldest_waiting()))
    yield _gauge("queue_stuck", "1 if work waits and nothing moves.", bool(queue.stalled_since()))
    yield _gauge("setups_waiting", "Set-ups whose estimates are behind.", Setup.objects.exclude(due_at=None).count())
    live = Live.objects.exclude(due_at=None).count()
    yield _gauge("live_sessions_waiting", "Live sessions with windows to estimate.", live)
    yield _gauge("oldest_live_step_seconds", "Its wait for a worker; 0 if none.", _age_s(queue.oldest_live_step()))


def _outcomes() -> Iterator[GaugeMetricFamily]:
    failed = Session.objects.filter(status=SessionStatus.FAILED)
    causes = failed.aggregate(
        server=Count("id", filter=Q(code=SERVER_FAILED)), input=Count("id", filter=~Q(code=SERVER_FAILED))
    )
    yield _labelled("sessions_failed", "Sessions that stand as failed.", "cause", causes)
    recent = Session.objects.filter(status=SessionStatus.DONE, finished_at__gt=timezone.now() - _RECENT)
    yield _gauge("sessions_done_recently", "Sessions done in the last 15 minutes.", recent.count())
    times = recent.order_by("-finished_at").values_list("queued_at", "finished_at")[:_MOST_RECENT]
    if took_s := [(end - start).total_seconds() for start, end in times if end]:
        quantiles = {f"{share:g}": float(np.quantile(took_s, share)) for share in _QUANTILES}
        yield _labelled("session_latency_seconds", "From queued to done, for those.", "quantile", quantiles)


def _originals() -> Iterator[GaugeMetricFamily]:
    waiting = uncompressed_originals().aggregate(size=Sum("size", default=0))["size"]
    yield _gauge("uncompressed_bytes", "Of finished sessions' files that wait to be compressed.", waiting)
    # Only an hour's, since the sum of all would read the whole table for each scrape.
    recent = Original.objects.filter(session__finished_at__gt=timezone.now() - timedelta(hours=1)).exclude(content="")
    sizes = recent.aggregate(
        uploaded=Sum("size", default=0), stored=Sum(Coalesce("compressed_size", "size"), default=0)
    )
    yield _labelled("recent_original_bytes", "Of the sessions that finished in the last hour.", "form", sizes)


def _webhooks() -> Iterator[GaugeMetricFamily]:
    counts = count_undelivered(WebhookDelivery.objects.filter(webhook__paused=False))
    yield _labelled("webhook_deliveries", "Undelivered events of webhooks that are not paused.", "status", counts)
    oldest = owed().aggregate(at=Min("created_at"))["at"]
    yield _gauge("oldest_webhook_delivery_seconds", "The age of the oldest that is owed; 0 if none.", _age_s(oldest))


def _age_s(time: datetime | None) -> float:
    return max((timezone.now() - time).total_seconds(), 0) if time else 0


def _gauge(name: str, meaning: str, value: float) -> GaugeMetricFamily:
    return GaugeMetricFamily(f"cuffless_{name}", meaning, value=value)


def _labelled(name: str, meaning: str, label: str, by_label: Mapping[str, float]) -> GaugeMetricFamily:
    family = GaugeMetricFamily(f"cuffless_{name}", meaning, labels=[label])
    for key, value in by_label.items():
        family.add_metric([key], value)
    return family
