import unicodedata
from typing import Any

from django.db import migrations, models

_STAFF = "clinician", "admin"


def _words(name: str) -> list[str]:
    letters = (each for each in unicodedata.normalize("NFKD", name) if not unicodedata.combining(each))
    return "".join(letters).casefold().split()


def _same(one: tuple[str, str], other: tuple[str, str]) -> bool:
    """Whether two pairs of a name and an email address are one person's."""
    return one[1].casefold() == other[1].casefold() if one[1] and other[1] else _words(one[0]) == _words(other[0])


def drop_spare_links(apps: Any, schema_editor: Any) -> None:
    """Keep only the newest invitation of each colleague, and none of one who has a login."""
    known: dict[Any, list[tuple[str, str]]] = {}
    for user in apps.get_model("people", "User").objects.filter(role__in=_STAFF):
        name = f"{user.first_name} {user.last_name}".strip() or user.username
        known.setdefault(user.clinic_id, []).append((name, user.email))
    invitations = apps.get_model("people", "Invitation").objects.filter(role__in=_STAFF, user=None)
    for invitation in invitations.order_by("-created_at"):
        person, others = (invitation.name, invitation.email), known.setdefault(invitation.clinic_id, [])
        if any(_same(person, other) for other in others):
            invitation.delete()
        else:
            others.append(person)


class Migration(migrations.Migration):
    dependencies = [("people", "0008_programs")]

    operations = [
        migrations.AddField(
            model_name="invitation",
            name="mailed_at",
            field=models.DateTimeField(blank=True, editable=False, null=True),
        ),
        migrations.RunPython(drop_spare_links, migrations.RunPython.noop),
    ]
