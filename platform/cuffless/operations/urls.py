from django.urls import path

from cuffless.operations.metrics import metrics

urlpatterns = [path("metrics", metrics)]
