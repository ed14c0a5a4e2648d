"""The web application, for any WSGI server."""

import gc
import os
from importlib import import_module

from django.conf import settings
from django.core.wsgi import get_wsgi_application

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "cuffless.settings")
application = get_wsgi_application()
import_module(settings.ROOT_URLCONF)
# Or a request now and then waits a tenth of a second while the collector looks through all the loaded code.
gc.freeze()
