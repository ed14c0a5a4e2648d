"""A real operation through the API, against arithmetic that shares no code with the product's summary."""

import math
import statistics
from datetime import UTC

import numpy as np
import pytest
import wfdb
from django.core.files.uploadedfile import SimpleUploadedFile

import devices
import estimator
from tests.api.calls import results, send, url
from tests.shared import shared


def line_readings(headers):
    """Every five minutes that the line was recording: the median of the last 30 s's highs and lows, 2 s at a time."""
    records = [wfdb.rdrecord(str(path.with_suffix("")), channel_names=["ABP"]) for path in headers]
    starts = [record.base_datetime.replace(tzinfo=UTC).timestamp() for record in records]
    for record, start_s in zip(records, starts, strict=True):
        for time_s in range(math.ceil(starts[0]) + 120, int(start_s + record.sig_len / record.fs), 300):
            if (end := round((time_s - start_s) * record.fs)) >= 30 * record.fs:
                pieces = record.p_signal[end - 30 * record.fs : end, 0].reshape(15, -1)
                yield estimator.CuffReading(time_s, round(np.median(pieces.max(1))), round(np.median(pieces.min(1))))


def forecasts(anchors, name):
    """(cuff, estimate, low, high, hold, age in hours) for each reading, from a new fit to those before it."""
    for count, anchor in enumerate(anchors[1:], 1):
        earlier, time_s = anchors[:count], np.array([anchor.reading.time_s])
        features = {key: np.array([value]) for key, value in anchor.features.items()}
        minute = estimator.Windows(time_s - 60, time_s, np.array(["ok"], object), np.array([anchor.quality]), features)
        said = estimator.estimate(minute, [estimator.calibrate(earlier)])
        yield (
            getattr(anchor.reading, name),
            *(getattr(said, name + bound).item() for bound in ("", "_low", "_high")),
            statistics.mean(getattr(each.reading, name) for each in earlier),
            (anchor.reading.time_s - earlier[-1].reading.time_s) / 3600,
        )


def figures(rows):
    errors = [said - cuff for cuff, said, *_ in rows]
    return {
        "n": len(rows),
        "bias": statistics.mean(errors) if rows else None,
        "sd": statistics.stdev(errors) if len(rows) > 1 else None,
        "mae": statistics.mean(map(abs, errors)) if rows else None,
        "hold_mae": statistics.mean(abs(row[4] - row[0]) for row in rows) if rows else None,
    }


def assert_has(served, expected):
    assert {key: served[key] for key in expected} == pytest.approx(expected, abs=0.001)


def assert_errors(served, rows, step):
    expected, errors = figures(rows), [said - cuff for cuff, said, *_ in rows]
    expected["rmse"] = math.sqrt(statistics.mean(error**2 for error in errors))
    expected["mae_ratio"] = expected["mae"] / expected["hold_mae"]
    expected["inside_interval"] = statistics.mean(low <= cuff <= high for cuff, _, low, high, *_ in rows)
    assert_has(served, expected)
    assert_has(served["bhs"], {f"within_{k}": statistics.mean(abs(e) <= k for e in errors) for k in (5, 10, 15)})
    reach = 1.96 * expected["sd"]
    assert_has(served["bland_altman"], {"low": expected["bias"] - reach, "high": expected["bias"] + reach})
    points = [((said + cuff) / 2, said - cuff) for cuff, said, *_ in rows]
    np.testing.assert_allclose(served["bland_altman"]["points"], points, atol=0.006)
    assert_has(served["by_change_mmhg"][2], figures([row for row in rows if abs(row[0] - row[4]) < step]))
    assert_has(served["by_change_mmhg"][3], figures([row for row in rows if step <= row[0] - row[4] < 2 * step]))
    assert sum(band["n"] for band in served["by_change_mmhg"]) == len(rows)
    assert_has(served["by_age_h"][0], figures([row for row in rows if row[5] < 1]))


def test_an_operations_summary_equals_an_independent_calculation(api, patient, worker):
    headers = sorted(shared("surgery").glob("case26_*.hea"))
    for header in headers:
        files = [SimpleUploadedFile(path.name, path.read_bytes()) for path in (header, header.with_suffix(".dat"))]
        assert api.post(url(patient, "sessions"), {"file": files, "tz": "UTC"}).status_code == 202
    readings = list(line_readings(headers))
    assert send(api, patient, *readings).status_code == 201
    worker.run()
    served = api.get(url(patient, "accuracy")).json()

    recordings = [each for header in headers for each in devices.read_recordings([header], tz="UTC")]
    windows = estimator.Windows.join([estimator.analyse(each).windows for each in recordings])
    anchors = estimator.anchor_readings(readings, windows)
    assert len(anchors) >= 9
    for name, step in ("sbp", 15), ("dbp", 10):
        assert_errors(served[name], list(forecasts(anchors, name)), step)
    assert_has(served, {"people": 1, "missing_people": 84, "missing_readings": 256 - len(anchors)})
    assert (served["verdict"], served["sbp"]["ieee"]["grade"]) == ("not enough data",) * 2
    worn = [row for row in results(api, patient, "blood-pressure") if row["status"] != "no_signal"]
    share = statistics.mean(row["sbp"] is not None for row in worn)
    assert served["coverage"]["share"] == pytest.approx(share, abs=0.001)
