"""Each column of a cuff's export that bears on a reading's time, owner or validity is understood or refused."""

from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from devices import read_readings
from estimator import Flag, InputError
from tests.devices.files import write

MORNING, EVENING = ("2025-05-13 07:05", 121, 78), ("2025-05-13 19:40", 134, 85)


@pytest.fixture
def read(tmp_path):
    return lambda content, **options: read_readings(write(tmp_path / "c.csv", content), tz="Europe/Rome", **options)


def seen(cuff):
    rome = ZoneInfo("Europe/Rome")
    return [(f"{datetime.fromtimestamp(it.time_s, rome):%Y-%m-%d %H:%M}", it.sbp, it.dbp) for it in cuff.readings]


SAMSUNG = "com.samsung.health.blood_pressure."
TWO_READINGS = {
    "AM/PM apart": "Date,Time,AM/PM,Sys,Dia\n5/13/2025,7:05,AM,121,78\n5/13/2025,7:40,PM,134,85",
    "p.m. under any heading": "Sys,Dia,Date,Time,x\n121,78,5/13/2025,7:05,a.m.\n134,85,5/13/2025,7:40,p.m.",
    "evening in words": "Date,Time of day,Time,Sys,Dia\n5/13/25,Morning,7:05,121,78\n5/13/25,Evening,7:40,134,85",
    "UTC in the heading": "Time (UTC),Sys,Dia\n2025-05-13 05:05,121,78\n2025-05-13 17:40,134,85",
    "utc as a word": "timestamp_utc,sys,dia\n2025-05-13 05:05,121,78\n2025-05-13 17:40,134,85",
    "an offset in the heading": "Date,Time (GMT-5),Sys,Dia\n2025-05-13,00:05,121,78\n2025-05-13,12:40,134,85",
    "a zone in the heading": "Time [Asia/Tokyo],Sys,Dia\n2025-05-13 14:05,121,78\n2025-05-14 02:40,134,85",
    "the zone's own abbreviation": "Time (CET),Sys,Dia\n2025-05-13 07:05,121,78\n2025-05-13 19:40,134,85",
    "a column of offsets": "time,UTC offset,sys,dia\n2025-05-13 06:05,+01:00,121,78\n2025-05-13 12:40,-0500,134,85",
    "Samsung Health": f"com.samsung.shealth.blood_pressure,6,3\n{SAMSUNG}update_time,{SAMSUNG}create_time,"
    f"{SAMSUNG}start_time,{SAMSUNG}time_offset,{SAMSUNG}diastolic,{SAMSUNG}systolic,{SAMSUNG}mean\n"
    "2025-06-01 00:00:00.000,2025-06-01 00:00:00.000,2025-05-13 05:05:00.000,UTC+0200,78.0,121.0,0.0,\n"
    "2025-06-01 00:00:00.000,2025-06-01 00:00:00.000,2025-05-13 17:40:00.000,UTC+0200,85.0,134.0,0.0,",
    "a time of upload first": "Upload time,Date,Time,Sys,Dia\n2025-06-01 10:00,2025-05-13,7:05,121,78\n"
    "2025-06-01 10:00,2025-05-13,19:40,134,85",
    "side by side": "Date,Time,Sys,Dia,Time,Sys,Dia\n2025-05-13,7:05,121,78,19:40,134,85\n2025-05-14,,,,,,",
    "side by side on a 12-hour clock": "Date,AM time,AM sys,AM dia,PM time,PM sys,PM dia\n"
    "2025-05-13,7:05,121,78,7:40,134,85",
    "side by side under titles": ",Morning,,,Evening\nDate,Time,Sys,Dia,Time,Sys,Dia\n"
    "2025-05-13,7:05,121,78,7:40,134,85",
    "targets first": "time,Goal SYS,Goal DIA,SYS,DIA\n2025-05-13 7:05,135,85,121,78\n2025-05-13 19:40,135,85,134,85",
    "means first": "time,avg sys,avg dia,sys,dia\n2025-05-13 7:05,128,82,121,78\n2025-05-13 19:40,128,82,134,85",
    "camel case": "timestampUnixMs,bpSystolic,bpDiastolic\n1747112700000,121,78\n1747158000000,134,85",
    "named in brackets": "Date/Time,BP [Systolic] (mmHg),BP [Diastolic]\n2025-05-13 7:05,121,78\n"
    "2025-05-13 19:40,134,85",
    "plain words": "date,time,Top number,Bottom number\n2025-05-13,7:05,121,78\n2025-05-13,19:40,134,85",
    "a date in parts": "Year,Month,Day,Hour,Minute,Sys,Dia\n2025,5,13,7,5,121,78\n2025,5,13,19,40,134,85",
    "times without a colon": "date,time,sys,dia\n13 May 2025,705,121,78\n05/13/2025,1940,134,85",
    "a bar in each note": "time,sys,dia,tags\n2025-05-13 7:05,121,78,a|b|c|d|e\n2025-05-13 19:40,134,85,a | b",
    "a semicolon in each note": "time,sys,dia,a;b\n2025-05-13 7:05,121,78,sat; calm\n2025-05-13 19:40,134,85,x;y",
    "a note about time": "note,time,sys,dia\nno time,2025-05-13 7:05,121,78\ndate night,2025-05-13 19:40,134,85",
    "spaces": "Date  Time  SYS (mmHg)  DIA (mmHg)\n5/13/2025  7:05 AM  121  78\n5/13/2025  7:40 PM  134  85",
    "spaces and one heading of time": "time sys dia note\n2025-05-13 07:05 121 78 a, b\n2025-05-13 19:40 134 85",
    "spaces within headings": "Date Time AM/PM Systolic BP Diastolic BP Heart Rate\n5/13/2025 7:05 AM 121 78 60\n"
    "5/13/2025 7:40 PM 134 85 60",
    "a unit and a class beside": "time,sys,sys unit,dia,dia unit,sys class\n2025-05-13 7:05,121,mmHg,78,mmHg,ok\n"
    "2025-05-13 19:40,134,mmHg,85,mmHg,high",
    "Microlife's PAD": "time,Sys,Dia,PAD\n2025-05-13 7:05,121,78,0\n2025-05-13 19:40,134,85,1",
    "a zone of pressure and a dose": "time,sys,dia,Zone,Medication\n2025-05-13 7:05,121,78,Normal,Evening\n"
    "2025-05-13 19:40,134,85,High,Evening",
    "a stale sep line": "sep=;\n1st column,date,time,sys,dia\nx,2025-05-13,705.0,121,78\nx,2025-05-13,1940.0,134,85",
    "a row of units": "time,sys,dia\n,mmHg,mmHg\n2025-05-13 7:05,121,78\n2025-05-13 19:40,134,85",
    "weights above": "Date,Weight\n" + "2025-05-01,80\n" * 90 + "time,sys,dia\n2025-05-13 7:05,121,78\n"
    "2025-05-13 19:40,134,85",
    "one user": "User,time,sys,dia\nAnna,2025-05-13 7:05,121,78\nanna,2025-05-13 19:40,134,85",
    "numbered rows": "id,time,sys,dia\n1,2025-05-13 7:05,121,78\n2,2025-05-13 19:40,134,85",
}


@pytest.mark.parametrize("kind", TWO_READINGS)
def test_each_layout_gives_the_same_two_readings(read, kind):
    cuff = read(TWO_READINGS[kind])
    assert seen(cuff) == [MORNING, EVENING]
    assert [each.line for each in cuff.skipped] == ([3] if kind == "side by side" else [])


@pytest.mark.parametrize(
    ("header", "when", "encoding"),
    [
        ("Data,Hora,Pressão sistólica,Pressão diastólica,Pulsação", "13 de maio de 2025,19:40", "cp1252"),
        ("Dia,Hora,PAS,PAD,FC", "13/05/2025,19h40", "utf-8"),
        ("Дата,Время,Верхнее давление,Нижнее давление,Пульс", "13 мая 2025 года,19:40", "cp1251"),
        ("Дата,Время,САД,ДАД,ЧСС", "13.05.2025,19:40", "utf-8"),
        ("日期,时间,收缩压(mmHg),舒张压(mmHg),心率", "2025年5月13日,下午7:40", "gb18030"),
        ("測量日期,時間,收縮壓,舒張壓,脈搏", "2025/5/13,下午 07:40", "cp950"),
        ("날짜,시간,수축기 혈압,이완기 혈압,맥박", "2025. 5. 13.,오후 7:40", "cp949"),
        ("Date,Time,SYS mmHg,DIA mmHg,Pulse Beats/Min", "2025-05-13,19:40", "utf-8"),
    ],
)
def test_headings_and_dates_are_read_in_more_languages(read, header, when, encoding):
    cuff = read(f"{header}\n{when},134,85,71\n".encode(encoding))
    assert (seen(cuff), cuff.readings[0].pulse) == ([EVENING], 71)


def test_twelve_am_is_midnight_and_an_evening_can_run_past_it(read):
    rows = "2025-05-13,12:10,AM,120,80\n2025-05-13,12:20,PM,120,80\n2025-05-14,0:30,Night,120,80"
    assert [it[0][11:] for it in seen(read(f"date,time,half,sys,dia\n{rows}"))] == ["00:10", "12:20", "00:30"]


@pytest.mark.parametrize("cell", ["", "?"])
def test_a_time_that_lacks_its_am_or_pm_is_skipped(read, cell):
    cuff = read(f"date,time,AM/PM,sys,dia\n2025-05-13,7:05,{cell},121,78\n2025-05-13,19:40,{cell},134,85")
    assert (seen(cuff), ["'AM/PM'" in each.reason for each in cuff.skipped]) == ([EVENING], [True])


def test_a_night_on_a_24_hour_clock_runs_into_the_morning(read):
    cuff = read("time,period,sys,dia\n2025-05-12 23:00,Night,110,70\n2025-05-13 7:05,Night,121,78")
    assert seen(cuff)[1] == MORNING


def test_a_time_in_utc_is_still_a_reading_of_the_users_zone(read):
    assert read(TWO_READINGS["Samsung Health"]).readings[0].zone == "Europe/Rome"


@pytest.mark.parametrize(("serial", "clock"), [("45790.5", "12:00"), ("45790 0.25", "06:00"), ("45790,75", "18:00")])
def test_a_serial_date_needs_few_digits_at_noon_or_six(read, serial, clock):
    assert seen(read(f"time;sys;dia\n{serial};120;80")) == [(f"2025-05-13 {clock}", 120, 80)]


def test_kilopascals_are_converted(read):
    assert seen(read("time,SYS (kPa),DIA (kPa)\n2025-05-13 7:05,16.0,10.4"))[0][1:] == (120, 78)


def test_numbered_pairs_of_one_sitting_are_all_read(read):
    cuff = read("time,Sys 1,Dia 1,Pulse 1,Sys 2,Dia 2,Pulse 2\n2025-05-13 7:05,121,78,60,125,80,62")
    assert [(each.sbp, each.pulse) for each in cuff.readings] == [(121, 60), (125, 62)]


def test_any_of_several_columns_raises_the_irregular_pulse(read):
    rows = "".join(
        f"2025-05-13 7:0{at},120,80,{marks}\n" for at, marks in enumerate(["false,false", "true,0", "0,yes"])
    )
    cuff = read(f"time,sys,dia,Cardiac arrhythmia (IHB),Atrial Fibrillation\n{rows}")
    assert [each.flags for each in cuff.readings] == [set(), {Flag.IRREGULAR_PULSE}, {Flag.IRREGULAR_PULSE}]


@pytest.mark.parametrize(
    ("heading", "good", "bad"),
    [
        ("Valid", "TRUE", "FALSE"),
        ("isValid", "1", "0"),
        ("Gültig", "ja", "nein"),
        ("Validity", "valid", "not valid"),
        ("Status", "High", "Error"),
        ("Deleted", "no", "yes"),
        ("Error code", "0", "E3"),
    ],
)
def test_a_row_marked_as_not_valid_is_skipped_by_name(read, heading, good, bad):
    cuff = read(f"time,sys,dia,{heading}\n2025-05-13 7:05,121,78,{good}\n2025-05-13 19:40,134,85,{bad}")
    assert seen(cuff) == [MORNING]
    assert [(each.line, heading in each.reason) for each in cuff.skipped] == [(3, True)]


TWO_PEOPLE = {
    "a column": ("time,User,sys,dia\n2025-05-13 7:05,1,121,78\n2025-05-13 19:40,2,134,85", ("1", "2")),
    "names": ("Name,time,sys,dia\nAnna,2025-05-13 7:05,121,78\nBen,2025-05-13 19:40,134,85", ("Anna", "Ben")),
    "titles": (
        "User 1\ntime,sys,dia\n2025-05-13 7:05,121,78\n\nUser 2\ntime,sys,dia\n2025-05-13 19:40,134,85",
        ("1", "2"),
    ),
    "pairs": (
        "Date,Time,Anna sys,Anna dia,Time,Ben sys,Ben dia\n2025-05-13,7:05,121,78,19:40,134,85",
        ("anna", "ben"),
    ),
}


@pytest.mark.parametrize("kind", TWO_PEOPLE)
def test_two_peoples_readings_are_never_merged(read, kind):
    content, users = TWO_PEOPLE[kind]
    with pytest.raises(InputError, match=r"several users.*cuff_user=") as refusal:
        read(content)
    assert (refusal.value.code, refusal.value.choices) == ("needs_cuff_user", users)
    assert [seen(read(content, cuff_user=user.upper())) for user in users] == [[MORNING], [EVENING]]
    with pytest.raises(InputError, match="no user 'Zoe'"):
        read(content, cuff_user="Zoe")


def test_a_user_is_found_under_any_heading_once_named(read):
    assert seen(
        read("Wer,time,sys,dia\nAnna,2025-05-13 7:05,121,78\nBen,2025-05-13 8:00,134,85", cuff_user="Anna")
    ) == [MORNING]


def test_a_row_of_nobody_is_skipped_where_there_are_several(read):
    cuff = read(TWO_PEOPLE["a column"][0] + "\n2025-05-14 7:00,,150,90", cuff_user=1)
    assert (seen(cuff), [each.line for each in cuff.skipped]) == ([MORNING], [4])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("time,Target sys,Target dia\n2025-05-13 7:05,135,85", "'Target sys', 'Target dia' are targets"),
        ("time,AM sys,AM dia,PM sys,PM dia\n2025-05-13 7:05,121,78,134,85", "'AM sys', 'PM sys' share one time"),
        ("time,sys,dia,sys,dia\n2025-05-13 7:05,121,78,134,85", "share one time"),
        ("time,sys,dia,sys 2\n2025-05-13 7:05,121,78,134", "'sys 2'.* do not make pairs"),
        ("Date Time Left sys dia pulse\n5/13/2025 7:05 121 78 60", "whether 'Left' heads one"),
        ("time,sys,dia,Valid\n2025-05-13 7:05,121,78,perhaps", "'perhaps' under 'Valid'"),
        ("Time (PDT),sys,dia\n2025-05-13 7:05,121,78", r"zone in 'Time \(PDT\)'"),
        ("time,offset,sys,dia\n2025-05-13 7:05,-120,121,78", "Under 'offset'"),
        ("time,sys,dia\n1.74635E+09,128,82\n1.74644E+09,130,84", "rounded by a spreadsheet, and may be 83 minutes"),
        ("1746350000;128;82\n1746440000;130;84\n1746510000;130;84", "rounded by a spreadsheet"),
        ("time,sys,dia\n45790.3,128,82\n45790.82,130,84", "rounded by a spreadsheet"),
        ("2025-05-13;07:05;121;78;64", "separated by semicolons, with no headings"),
        ("when\thigh value\tz\n2025-05-13\t1\t2", "separated by tabs, with the headings 'when', 'high value', 'z'"),
        (b"\xff\xd8\xff\xe0\0\x10JFIF\0\1", "photograph"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_what_is_not_understood_is_refused_by_name(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


def test_another_tables_headings_are_reported_as_not_used(read):
    cuff = read("time,sys,dia\n2025-05-13 7:05,121,78\nStart time,Weight\n2025-05-13 7:10,95,29")
    assert (seen(cuff), cuff.columns[0].unused) == ([MORNING], ("Start time", "Weight"))


def test_the_columns_are_reported(read):
    (columns,) = read("Date,Time,Sys (goal),Dia (goal),Sys,Dia,IHB,Note\n2025-05-13,7:05,135,85,121,78,0,x").columns
    used = ("Date", "date"), ("Time", "time"), ("Sys", "sbp"), ("Dia", "dbp"), ("IHB", "irregular_pulse")
    assert (columns.file, columns.used, columns.unused) == ("c.csv", used, ("Sys (goal)", "Dia (goal)", "Note"))
