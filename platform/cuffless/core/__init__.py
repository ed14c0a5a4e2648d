"""What every app stands on: errors, times, database helpers, storage, logs, the data folder and Celery's set-up."""
