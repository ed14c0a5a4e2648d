"""The web server's settings: `gunicorn --config python:cuffless.operations.server.gunicorn_settings`."""

wsgi_app = "cuffless.wsgi"
worker_class = "cuffless.operations.server.web_worker.WebWorker"
workers = 2
threads = 4  # Those at work, each with a database connection. Threads that wait for a client are not counted.
preload_app = True
control_socket_disable = True
loglevel = "warning"
