from cuffless.core.celery import app
from cuffless.reminders.sending import forget_ended, send_due


@app.task(name="cuffless.reminders.sweep")
def sweep() -> None:
    forget_ended()
    send_due()
