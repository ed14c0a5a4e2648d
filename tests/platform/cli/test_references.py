"""Reference readings on the command line."""

from tests.devices.files import write

CALIBRATION = "time,sbp,dbp,role,posture,arm,test\n2025-06-15 15:07:40,124,80,,,,\n"


def test_changing_a_reference_changes_no_estimate_and_no_advice(command, record, tmp_path):
    def estimated(*rows):
        cuff = write(tmp_path / "cuff.csv", CALIBRATION + "\n".join(rows))
        return command("estimate", record, "--cuff", cuff, "--tz", "UTC")

    alone = estimated()
    assert (alone.status, alone.rows[0]["status"]) == (0, "before_calibration")
    for time in "15:07:10", "15:07:40", "15:08:40":
        for pressures in "178,95", "101,60":
            assert estimated(f"2025-06-15 {time},{pressures},reference,,,") == alone
    assert estimated("2025-06-15 15:08:40,178,95,calibration,,,").out != alone.out


def test_references_alone_are_refused_with_the_reason(command, record, tmp_path):
    cuff = write(tmp_path / "cuff.csv", "time,sbp,dbp,role\n2025-06-15 15:07:40,124,80,ref\n")
    done = command("estimate", record, "--cuff", cuff, "--tz", "UTC")
    assert (done.status, "Every cuff reading is a reference" in done.err) == (2, True)


def test_printed_readings_are_a_cuff_file_with_the_same_labels(command, tmp_path):
    def printed(text):
        return command("readings", write(tmp_path / "cuff.csv", text), "--tz", "UTC")

    assert printed(CALIBRATION).out.splitlines()[0] == "time,sbp,dbp,pulse,flags"
    done = printed(
        CALIBRATION + "2025-06-15 15:08:40,130,85,Ref,supine,L,awake/asleep\n2025-06-15 15:09,131,85,,,both,"
    )
    assert [list(row.values())[-4:] for row in done.rows[:2]] == [
        ["calibration", "", "", ""],
        ["reference", "lying", "left", "awake_asleep"],
    ]
    assert "'both' under 'arm'" in done.err
    assert printed(done.out).out == done.out
