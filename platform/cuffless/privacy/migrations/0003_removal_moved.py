from django.db import migrations


class Migration(migrations.Migration):
    dependencies = [("privacy", "0002_append_only"), ("recordings", "0007_removal")]

    operations = [migrations.SeparateDatabaseAndState(state_operations=[migrations.DeleteModel(name="Removal")])]
