"""Each cuff reading of a wearable recording, predicted from the readings before it, by each method that needs no model.

python tests/benchmarks/wearable.py ECG PPG CUFF
"""

import argparse
from pathlib import Path

import devices
import estimator
from estimator.methods import Population


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("ecg", "ppg", "cuff"):
        parser.add_argument(name, type=Path)
    args = parser.parse_args()
    recordings = devices.read_recordings([], ecg=args.ecg, ppg=args.ppg)
    windows = estimator.Windows.join([estimator.analyse(recording).windows for recording in recordings])
    readings = devices.read_readings(args.cuff).readings
    anchors = estimator.anchor_readings(readings, windows, blind=True)
    good = sum(not each.blind for each in anchors)
    print(f"{good} of {len(readings)} readings were taken while the signals were good")
    for method in [name for name, each in estimator.METHODS.items() if not isinstance(each, Population)]:
        scores = estimator.score_readings(anchors, estimator.calibration_history(anchors, method))
        got = estimator.summarise_accuracy(scores)
        if scores:
            print(
                f"{method}: n={len(scores)} MAE {got.sbp.mae:.1f}/{got.dbp.mae:.1f} mmHg, "
                f"hold {got.sbp.hold_mae:.1f}/{got.dbp.hold_mae:.1f}"
            )


if __name__ == "__main__":
    main()
