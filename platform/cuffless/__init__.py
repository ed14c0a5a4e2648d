"""The Cuffless platform: settings, Celery, the command line and one Django app per subject."""
