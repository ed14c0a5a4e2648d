"""The Celery application, under the name that deployments give to `celery --app`."""

from cuffless.core.celery import app

__all__ = ["app"]
