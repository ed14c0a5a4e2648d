from django.urls import path
from django.views.generic import RedirectView

urlpatterns = [path("manage", RedirectView.as_view(pattern_name="patients"), name="manage")]
