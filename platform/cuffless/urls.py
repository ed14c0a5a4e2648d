from django.contrib import admin
from django.urls import include, path

from cuffless.operations import health

urlpatterns = [
    path("api/v1/", include("api.urls")),
    path("", include("cuffless.web.urls")),
    path("", include("cuffless.web.privacy.urls")),
    path("admin/", admin.site.urls),
    path("", include("cuffless.operations.urls")),
    path("healthz", health.healthz, name="healthz"),
    path("readyz", health.readyz, name="readyz"),
]
handler500 = "api.problems.server_error"
