import json
from datetime import datetime

import pytest

from devices import read_readings
from estimator import Flag, InputError
from tests.devices.files import csv_text, times, write
from tests.shared import shared


@pytest.fixture
def read(tmp_path):
    return lambda content, tz="Europe/Rome": read_readings(write(tmp_path / "cuff.csv", content), tz=tz)


def unix(text):
    return datetime.fromisoformat(text).timestamp()


@pytest.mark.parametrize(
    "name",
    [
        "omron_en_with_failed_reading",
        "omron_us_am_pm",
        "omron_es_with_weight_table",
        "typed_de_cp1252",
        "omron_asia_with_zone",
        "omblepy_diastolic_first",
        "sintec_no_header",
    ],
)
def test_real_layouts_give_the_expected_readings_in_order(name):
    expected = json.loads(shared("cuff/expected.json").read_text())["readings"]
    readings = read_readings(shared(f"cuff/{name}.csv"), tz="Europe/Rome").readings
    assert [(it.time_s, it.sbp, it.dbp) for it in readings] == [
        (unix(it["time"]), it["sbp"], it["dbp"]) for it in expected
    ]


@pytest.mark.parametrize(
    ("text", "moment"),
    [
        ("04 May 2025,00:10", "2025-05-04T00:10+02:00"),
        ("Jan 6 2025,12:10 AM", "2025-01-06T00:10+01:00"),
        ('"Dec 25, 2025",6:10\N{NARROW NO-BREAK SPACE}PM', "2025-12-25T18:10+01:00"),
        ("5-Sept-25,12:10 p.m.", "2025-09-05T12:10+02:00"),
        ("2025/05/04,9:30:15", "2025-05-04T09:30:15+02:00"),
        ("13/05/2025,09:30", "2025-05-13T09:30+02:00"),
        ("05/13/2025,09:30", "2025-05-13T09:30+02:00"),
        ("04.05.2025,09:30", "2025-05-04T09:30+02:00"),
        (",2025-05-04T09:30:00-05:00", "2025-05-04T09:30-05:00"),
        ("30 März 2025,7.05 Uhr", "2025-03-30T07:05+02:00"),
        ("3 mrt. 2025,09:30", "2025-03-03T09:30+01:00"),
        ("4 maj 2025,09.30", "2025-05-04T09:30+02:00"),
        ("mar. 5 août 2025,9h30", "2025-08-05T09:30+02:00"),
        ("Sun 4th May 2025,9 pm", "2025-05-04T21:00+02:00"),
        ("2025年5月4日,午後9:30", "2025-05-04T21:30+02:00"),
        ("20250504,09:30 UTC+3", "2025-05-04T09:30+03:00"),
        ("45781,0.395833333", "2025-05-04T09:30+02:00"),
        (",09:30 13/05/2025", "2025-05-13T09:30+02:00"),
        (",1746351000000", "2025-05-04T09:30Z"),
    ],
)
def test_dates_are_read_as_people_spell_them(read, text, moment):
    assert read(f"Date,Time,SYS,DIA\n{text},120,80\n").readings[0].time_s == unix(moment)


def test_one_clear_date_settles_the_order_of_the_rest(read):
    readings = read("Date,Time,SYS,DIA\n04/05/2025,09:30,120,80\n04/15/2025,09:30,120,80\n").readings
    assert readings[0].time_s == unix("2025-04-05T09:30+02:00")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_title_another_encoding_and_decimal_commas_change_nothing(read, encoding):
    text = "Zoë Müller, May\n\nTIME;Diastolic (mmHg);Systolic (mmHg);Pulse\n;;;\n2025-05-04 09:30;80,5;120;61\n"
    (reading,) = read(text.encode(encoding)).readings
    assert (reading.time_s, reading.sbp, reading.dbp, reading.pulse) == (unix("2025-05-04T07:30Z"), 120, 80.5, 61)


def test_flags_are_kept_and_not_detected_is_not_one(read):
    header = "time,SYS,DIA,Irregular heartbeat detected,Body Movement,Cuff wrap guide,Positioning Indicator"
    rows = "2025-05-04 09:30,120,80,Detected,Detected,Loose,Error\n2025-05-04 09:40,120,80,-,Not Detected,OK, "
    assert [each.flags for each in read(f"{header}\n{rows}").readings] == [frozenset(Flag), frozenset()]


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ("2025-05-04 09:40,-2147483648,-2147483648", "failed"),
        ("2025-05-04 09:40,12", "missing"),
        ("felt dizzy,sat down,tried again", "not a pressure"),
        ("2025-05-04 09:40,1200,80", "outside 40 to 300"),
        ("2025-05-04 09:40,high,80", "'high' is not a pressure"),
        ("2025-02-30 09:40,120,80", "not a date"),
        ("2025-10-26 02:30,120,80", "came twice"),
        ("1970-01-01 00:05,120,80", "year 1970"),
    ],
)
def test_an_unusable_row_is_skipped_with_its_line_and_reason(read, row, reason):
    cuff = read(f"time,sbp,dbp\n2025-05-04 09:30,120,80\n\n{row}\n")
    assert len(cuff.readings) == 1
    assert [(each.line, reason in each.reason) for each in cuff.skipped] == [(4, True)]


def test_a_damaged_row_without_a_header_is_reported_too(read):
    assert [each.line for each in read("#VALUE!;131;84\n1743311100;142;91\n").skipped] == [1]


def test_a_table_of_weights_below_is_not_read_as_pressures(read):
    cuff = read("Date,Time,SYS,DIA\n4 May 2025,09:30,120,80\n\nDate,Time,Weight (kg),BMI\n4 May 2025,09:35,95,29\n")
    assert [each.sbp for each in cuff.readings] == [120]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        ("Date,Time,SYS,DIA\n", "no usable reading"),
        ("Date,Time,SYS,Pulse\n", "no column of diastolic"),
        ("SYS,DIA\n120,80\n", "no column of dates"),
        ("1743280800;131;84\n1743311100;80;120\n", "Line 2: Systolic 80 is not above diastolic 120.*swapped"),
        ("Date,Time,SYS,DIA\n04/05/2025,09:30,120,80\n", "day or the month first"),
        ("time,sbp,dbp\n2025-05-04 09:30,120,80\n", "no zone.*tz="),
        (csv_text(times(1, 100)), "not a known cuff export"),
        (b"%PDF-1.7\n\0\1\2", "not a known cuff export"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_a_file_that_cannot_be_trusted_is_refused(read, content, cause):
    with pytest.raises(InputError, match=rf"^cuff\.csv: .*{cause}"):
        read(content, tz=None)


@pytest.mark.parametrize("date", ["04/05/2025", "4-5-25", "04 05 2025", "Sun 04/05/2025"])
def test_an_unsettled_date_is_read_only_with_its_option(read, tmp_path, date):
    with pytest.raises(InputError, match="day_first=True"):
        read(f"time,sbp,dbp\n{date} 09:30,120,80\n")
    for day_first, moment in (True, "2025-05-04T09:30Z"), (False, "2025-04-05T09:30Z"):
        assert read_readings(tmp_path / "cuff.csv", tz="UTC", day_first=day_first).readings[0].time_s == unix(moment)


@pytest.mark.parametrize(
    ("header", "encoding"),
    [
        ("Datum,Tijd,Systolisch (mmHg),Diastolisch (mmHg),Hartslag (spm)", "utf-8"),
        ("Datum,Tid,Systoliskt (mmHg),Diastoliskt (mmHg),Puls (spm)", "utf-8"),
        ("Día,Hora,SYS,DIA,Pulso", "cp1252"),
        ("Messdatum,Zeitzone,SYS,DIA,Pulse", "utf-8"),
        ("Data misurazione,Fuso orario,SYS,DIA,Pulse", "utf-8"),
        ("Date de mesure,Fuseau horaire,SYS,DIA,Pulse", "utf-8"),
        ("測定日,タイムゾーン,最高血圧(mmHg),最低血圧(mmHg),脈拍(bpm)", "cp932"),
        ("測定日,タイムゾーン,最高血圧\uff08mmHg\uff09,最低血圧\uff08mmHg\uff09,脈拍\uff08bpm\uff09", "utf-8-sig"),
    ],
)
def test_headings_are_read_in_each_language(read, header, encoding):
    has_zone = header.split(",")[1] not in ("Tijd", "Tid", "Hora")
    when = "2025/05/04 16:30,Asia/Tokyo" if has_zone else "2025/05/04,09:30"
    (reading,) = read(f"{header}\n{when},120,80,61\n".encode(encoding)).readings
    assert (reading.time_s, reading.sbp, reading.dbp, reading.pulse) == (unix("2025-05-04T07:30Z"), 120, 80, 61)


@pytest.mark.parametrize(
    ("heading", "raised", "clear", "flag"),
    [
        ("Se detectó latido arrítmico", "Detectado", "No detectado", Flag.IRREGULAR_PULSE),
        ("不規則脈波検出", "検出", "未検出", Flag.IRREGULAR_PULSE),
        ("Körperbewegung", "Erkannt", "Nicht erkannt", Flag.MOVEMENT),
        ("Movimiento corporal", "Detectado", " ", Flag.MOVEMENT),
        ("mov", "1", "0", Flag.MOVEMENT),
        ("Guía de envoltura del manguito", "No OK", "OK", Flag.LOOSE_CUFF),
    ],
)
def test_flags_are_read_in_each_language(read, heading, raised, clear, flag):
    cuff = read(f"time,sys,dia,{heading}\n1750000000,120,80,{raised}\n1750000600,120,80,{clear}\n")
    assert [each.flags for each in cuff.readings] == [{flag}, set()]


def test_both_pressures_may_be_typed_in_one_cell(read):
    (reading,) = read("Blood pressure\nDate,Time,BP,Pulse\n4 May 2025,9:30,120 / 80 mmHg,61 bpm\n").readings
    assert (reading.sbp, reading.dbp, reading.pulse) == (120, 80, 61)


@pytest.mark.parametrize(("first", "skipped"), [("2015-01-01 00:00", [2, 3, 4]), ("2025-05-03 08:00", [])])
def test_readings_on_a_factory_date_are_skipped_but_not_three_under_one_time(read, first, skipped):
    cuff = read("time,sbp,dbp\n" + f"{first},120,80\n" * 3 + "2025-05-04 09:30,130,85\n")
    assert [each.line for each in cuff.skipped if "clock was not set" in each.reason] == skipped
    assert len(cuff.readings) == 4 - len(skipped)


def test_stray_bytes_and_full_width_digits_change_nothing(read):
    text = "Fecha,Sistólica,Diastólica,Notas\n4 may 2025 09:30,\uff11\uff12\uff10,80,a\0b"
    cuff = read(text.encode() + b"\xff\n" + bytes(500))
    assert ([each.sbp for each in cuff.readings], cuff.skipped) == ([120], ())


def test_an_accent_far_into_a_windows_file_is_read(read):
    text = "time,sbp,dbp,note\n" + f"4 Mai 2025 09:30,120,80,{'x' * 70_000}\n" + "4 März 2025 09:30,121,80\n"
    assert [each.sbp for each in read(text.encode("cp1252")).readings] == [121, 120]
