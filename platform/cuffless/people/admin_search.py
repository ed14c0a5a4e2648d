"""The Django admin's search box, as blind to case and accents as every other."""

from typing import Any

from django.contrib import admin
from django.contrib.admin.utils import get_fields_from_path
from django.db.models import Q, QuerySet
from django.http import HttpRequest
from django.utils.text import smart_split

from cuffless.people.search import folded


class FoldedSearchAdmin(admin.ModelAdmin):
    """Finds the rows that have each word, or quoted phrase, in one of `search_fields`.

    A field is read from its own table, so a search of readings by their patient's name reads only the patients.
    """

    def get_search_results(
        self, request: HttpRequest, queryset: QuerySet[Any], search_term: str
    ) -> tuple[QuerySet[Any], bool]:
        words = [word.strip("\"'") for word in smart_split(folded(search_term))]
        texts = [self._texts(path) for path in self.get_search_fields(request)] if words else []
        for word in words:
            found = [Q(**{lookup: [key for key, text in rows if word in text]}) for lookup, rows in texts]
            queryset = queryset.filter(Q(*found, _connector=Q.OR))
        return queryset, False

    def _texts(self, path: str) -> tuple[str, list[tuple[Any, str]]]:
        """The lookup of the rows that hold a field, and each one's key and folded text."""
        field: Any = get_fields_from_path(self.model, path)[-1]
        rows = field.model._base_manager.values_list("pk", field.name)
        return f"{path.removesuffix(field.name)}pk__in", [(key, folded(text)) for key, text in rows]
