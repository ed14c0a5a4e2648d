"""The web application, for any WSGI server."""

import gc
import os
from importlib import import_module

from django.conf import settings
from django.core.signals import request_started
from django.core.wsgi import get_wsgi_application

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "cuffless.settings")
application = get_wsgi_application()
import_module(settings.ROOT_URLCONF)
# With a request, such as a health check, since the server may fork after it has loaded this.
request_started.connect(import_module("cuffless.recordings.host_cleanup").start_cleaning)
# Or a request now and then waits a tenth of a second while the collector looks through all the loaded code.
gc.freeze()
# At the usual 700, each batch of packets sets it off, for objects that are gone a moment later.
gc.set_threshold(3000)
