"""Give stored scores the newest reading of the version that scored them, and tallies the error of repeating it."""

import numpy as np
from django.apps.registry import Apps
from django.db import migrations, models
from django.db.backends.base.schema import BaseDatabaseSchemaEditor

# A tally's layout as it is stored: for each pressure a row of all readings, one of counts, and these bands.
_CHANGE_MMHG = 15.0, 10.0
_AGE_EDGES_H = 0, 1, 24, 7 * 24, 14 * 24, 30 * 24
_NO_CHANGE_ROW, _FIRST_AGE_ROW, _ROWS = 4, 7, 13


def _fill(apps: Apps, schema_editor: BaseDatabaseSchemaEditor) -> None:
    scores, tallies = (
        apps.get_model("calibration", name).objects.using(schema_editor.connection.alias) for name in ("Score", "Tally")
    )
    for patient_id in list(scores.values_list("patient_id", flat=True).distinct()):
        own = list(scores.filter(patient_id=patient_id).annotate(taken=models.F("calibration__reading_values")))
        sums = np.zeros((2, _ROWS), "<f8")
        for score in own:
            _, score.newest_sbp, score.newest_dbp = score.taken[-1]
            if score.outranked:
                continue
            age_row = _FIRST_AGE_ROW + np.searchsorted(_AGE_EDGES_H, score.age_s / 3600, side="right") - 1
            for which, name in enumerate(("sbp", "dbp")):
                cuff, hold, newest = (getattr(score, f"{kind}_{name}") for kind in ("cuff", "hold", "newest"))
                change_row = _NO_CHANGE_ROW + min(max(int((cuff - hold) / _CHANGE_MMHG[which]), -2), 2)
                sums[which, [0, change_row, age_row]] += abs(newest - cuff)
        scores.bulk_update(own, ["newest_sbp", "newest_dbp"], batch_size=100)
        tallies.filter(patient_id=patient_id).update(newest_sums=sums.tobytes())


class Migration(migrations.Migration):
    dependencies = [("calibration", "0004_methods")]

    operations = [
        migrations.AddField(
            model_name="score", name="newest_sbp", field=models.FloatField(default=0), preserve_default=False
        ),
        migrations.AddField(
            model_name="score", name="newest_dbp", field=models.FloatField(default=0), preserve_default=False
        ),
        migrations.AlterField(
            model_name="tally", name="sums", field=models.BinaryField(help_text="All terms but the last.")
        ),
        migrations.AddField(
            model_name="tally",
            name="newest_sums",
            field=models.BinaryField(
                default=b"", help_text="The last term: the error of repeating the newest reading."
            ),
            preserve_default=False,
        ),
        migrations.RunPython(_fill, migrations.RunPython.noop),
    ]
