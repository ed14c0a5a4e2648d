from cuffless.celery import app


@app.task(name="cuffless.live.sweep")
def sweep() -> None:
    pass
