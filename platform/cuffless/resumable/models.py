from django.db import models
from django.db.models import F, Q

from cuffless.core.db import Entity
from cuffless.people.models import Patient, User
from cuffless.recordings.models import Original, Session


class Upload(Entity):
    """One file on its way in. Its bytes are in its parts until a session takes them, and then in `original`.

    An upload with `members` stands for a session to be made of them: of itself alone, or of several that were joined.
    While `due_at` is set, that is still to be done.
    """

    patient = models.ForeignKey(Patient, models.CASCADE, related_name="uploads")
    sent_by = models.ForeignKey(User, models.SET_NULL, null=True, related_name="+")
    filename = models.CharField(max_length=255)
    metadata = models.TextField(help_text="The Upload-Metadata header as it came, since tus gives it back.")
    length = models.PositiveBigIntegerField()
    offset = models.PositiveBigIntegerField(default=0)
    expires_at = models.DateTimeField(db_index=True)
    original = models.ForeignKey(Original, models.CASCADE, null=True, blank=True, related_name="+")
    members = models.JSONField(
        default=list, blank=True, help_text="Pairs of `file`, `ecg` or `ppg` and an upload's id."
    )
    options = models.JSONField(default=dict, blank=True, help_text="The session's options.")
    due_at = models.DateTimeField(null=True, blank=True, db_index=True)
    queued_at = models.DateTimeField(null=True, blank=True, help_text="When `due_at` was first set.")
    failures = models.PositiveSmallIntegerField(default=0)
    session = models.ForeignKey(Session, models.CASCADE, null=True, blank=True, related_name="+")
    reason = models.TextField(blank=True, help_text="Why no session could be made, and the remedy.")

    class Meta:
        constraints = [models.CheckConstraint(name="upload_within_length", condition=Q(offset__lte=F("length")))]

    def __str__(self) -> str:
        return f"Upload {self.id}"

    @property
    def complete(self) -> bool:
        return self.offset == self.length


class Part(Entity):
    """A stretch of an upload, as one object in storage, since not every storage can append.

    The row comes before its bytes and gets its upload after them, so whatever a crash, a lost race or a deletion leaves
    in storage has a row without an upload, for the sweep to find.
    """

    upload = models.ForeignKey(Upload, models.SET_NULL, null=True, related_name="parts", db_index=False)
    offset = models.PositiveBigIntegerField()
    size = models.PositiveBigIntegerField()

    class Meta:
        constraints = [models.UniqueConstraint(name="part_once", fields=["upload", "offset"])]

    def __str__(self) -> str:
        return f"Part {self.id}"

    @property
    def path(self) -> str:
        return f"uploads/{self.id}"
