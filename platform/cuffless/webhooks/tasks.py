from uuid import UUID

from cuffless.core.celery import app, enqueue
from cuffless.webhooks.events import SEND_WEBHOOK
from cuffless.webhooks.sending import expire_deliveries, lacking_a_sender, start_sender


@app.task(name=SEND_WEBHOOK)
def send(webhook_id: str) -> None:
    start_sender(UUID(webhook_id))


@app.task(name="cuffless.webhooks.sweep")
def sweep() -> None:
    """Start the retries that are due, and what a lost message or a dead worker left unsent."""
    for webhook_id in list(lacking_a_sender().values_list("id", flat=True)):
        enqueue(SEND_WEBHOOK, webhook_id)
    expire_deliveries()
