"""What a column or a channel holds, told from the words of its heading. Every reader asks here.

The words are English, German, Spanish, French, Italian, Dutch, Swedish, Portuguese, Russian, Japanese, Chinese and
Korean. Others may stand around them, such as a device's name, a number or a unit.
"""

import re
import unicodedata
from functools import lru_cache

from devices.tables import Row, fold, label
from estimator import Flag

_LONGEST = 120
_SET_APART = re.compile(r"(e[ck]g|ppg|bvp|\d+)|mm\s?hg", re.IGNORECASE)
_HUMPS = re.compile(r"(?<=[a-z]{2})(?=[A-Z][A-Za-z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})")


def _any(whole: str, syllables: str = "") -> str:
    """A pattern for any of these whole words (`*` is any ending) or these syllables, which no space sets apart."""
    phrases = (fold(each).replace(" ", " ?") + r"\w*" * each.endswith("*") for each in whole.split(","))
    return "|".join([rf"\b(?:{'|'.join(phrases)})\b", *map(fold, syllables.split())])


_SIGNALS = {
    "ecg": _any("ecg,ekg,electrocardiogra*,elektrokardiogra*,eletrocardiogra*,экг", "心电 心電 심전도"),
    "ppg": _any("ppg,bvp,pleth*,photopleth*,fotoplet*,pulse wave,pulse waveform,фпг", "脉搏波 脈搏波 脈波 맥파"),
}
_LEAD = r"(.*lead )?((ml)?i{1,3}|av[rlf]|(v|mcl) ?\d?|(r[al]|l[al]) ?(r[al]|l[al]))|(.* )?lead \d+"
_LIGHT = r"((raw|led) )?(ir|infrared|red|green)( (raw|led|value|counts?|\d+))*"
# The words of a series that is worked out from a waveform, or only stands beside one.
_DERIVED_BEFORE = r"\b(hr|rate|time|timestamp|ts|t|ambient|quality|status|rr|ibi) (from |of |by )?$"
_DERIVED_AFTER = _any(
    "hr,hrv,rate,bpm,ibi,rr,rri,ppi,interval*,quality,sqi,status,state,valid*,flag*,peak*,beats,onsets,offsets,phase,"
    "resp*,spo 2,time,timestamp,ts,dark,off,contact,index,id,seq*,label*,marker*,event*,annot*,gain,class*"
)

_DATE = _any(
    "date,datum,messdatum,fecha,data misurazione,data e,data hora,data da,дата", "測定日 日付 日期 날짜 측정일"
)
_DAY = _any("day,data,tag,jour,giorno,dag,день", "日 일")
_TIME = _any(
    "time,times,timestamp*,datetime,timer,unix*,epoch,elapsed,zeit,uhrzeit,zeitstempel,zeitpunkt,messzeit*,tijd,"
    "tijdstip,tid,tiempo,temps,tempo,hora,horario,ora,orario,heure,measured at,taken at,recorded at,created at,время",
    "時刻 時間 时间 日時 시간 시각 일시",
)
_SHORT_TIME = r"(\w+ )?(t|ts)( \w+)?|(milli|micro)?seconds|secs?|ms|millis|micros|minutes|min|utc"
_NO_CLOCK = _any("delta,diff*,interval*,duration,transit,rise,period,slot,sleep,wake,bed,dose,medic*,birth,geburt*")
_ZONE = _any(
    "time zone,tz,zeitzone,zona horaria,fuseau horaire,fuso,tijdzone,tidszon,часовой пояс,time offset,utc offset,"
    "gmt offset,zone offset",
    "タイムゾーン 時區 时区 시간대 영역",
)
_UNITS_S = {
    _any("ns,nanos,nanosec*"): 1e-9,
    _any("us,μs,usec*,micros,microsec*,мкс"): 1e-6,
    _any("ms,msec*,millis,millisec*,millisek*,мс", "毫秒"): 1e-3,
    _any("s,sec,secs,second*,sek*,segundos,сек", "秒 초"): 1.0,
    _any("min,mins,minut*,мин", "分"): 60.0,
    _any("h,hrs,hour,hours"): 3600.0,
}
_UNIT = (
    r"([muμn]?[sv]|volts?|(milli|micro)?seconds|sec|min|nu|a ?u|adu|counts|no units|mmhg|kpa|bpm|1 min|unix|"
    r"(yyyy|dd|mm|hh|ss|mmm|0+| )+)?"
)
_ZONE_NAME = (
    r"(?i:(?<![a-z])(utc|gmt)(?![a-z])\s?([-+]\d\d?(:?\d\d)?)?)|(?<=[a-z])(UTC|Utc)|[-+]\d\d:\d\d"
    r"|\b(Africa|America|Asia|Atlantic|Australia|Europe|Indian|Pacific|US)/[-\w/]+"
    r"|(?<![A-Za-z])([ECMP][SD]?T|[WCE]ES?T|MES?Z|[BIJK]ST|MSK|BRT|HKT|A[ECW][SD]T|NZ[SD]T)(?![A-Za-z])"
)
# Times at which something else than the measurement happened.
_BOOKKEEPING = _any("creat*,updat*,upload*,sync*,export*,modif*,import*,receiv*,entry,entered")

_PRESSURES = {
    "sbp": _any(
        "sys,syst,sbp,systol*,sistol*,bpsys,сад,сис,сист,систол*",
        "最高血 収縮期 收縮壓 收缩压 高压 高壓 최고혈압 수축기",
    )
    + r"|^[pt]as\b",
    "dbp": _any(
        "dia,diast,dbp,diastol*,bpdia,дад,диа,диаст,диастол*",
        "最低血 拡張期 舒張壓 舒张压 低压 低壓 최저혈압 이완기",
    )
    + r"|^[pt]ad\b",
}
_PLAIN_PRESSURES = {
    "upper": _any("upper,top,high,oberer,alta,maxima,massima,bovendruk,övertryck,верхнее", "최고"),
    "lower": _any("lower,bottom,low,unterer,baja,minima,onderdruk,undertryck,нижнее", "최저"),
}
_BLOOD_PRESSURE = _any(
    "bp,nibp,blood pressure,pressure,blutdruck,bloeddruk,blodtryck,tension,pression*,presion,pressão,давление,ад",
    "血圧 血压 血壓 혈압",
)
_FILLERS = _any("arterial,artérielle,arteriosa,артериальное,mmhg,kpa,мм,рт,ст,value,number,wert,reading,measurement")
_PULSE = _any(
    "pul,puls,pulse,pulso,pulsa*,bpm,heart rate,hr,herzfrequenz,pouls,polso,battito,hartslag,cardiaca,cardiaque,fc,"
    "batimentos,пульс,чсс",
    "脈拍 脈搏 脉搏 心率 맥박 심박",
)
_OTHER_PULSE = _any("pulse pressure,variability,wave,resting,walking,max,range,ox,target,goal")
_FLAGS = {
    Flag.IRREGULAR_PULSE: _any(
        "ihb,ihd,afib,af,fibril*,vorhofflimm*,arrhythm*,arrit*,aritm*,arytm*,irregul*,irregol*,unregelm*,onregelm*,"
        "oregelb*,herzrhythmusstör*,аритм*,нерегуляр*",
        "不規則 不规则 心律不 不整脈 房颤 불규칙 부정맥",
    ),
    Flag.MOVEMENT: _any("mov,motion,движен*", "体動 體動 体动 移動 移动 움직임")
    + "|mou?vement|movimi?ento|beweg[ui]ng|rorelse",
    Flag.LOOSE_CUFF: _any(
        "loose cuff,cuff wrap*,cuff fit,manguito,brassard,bracciale,braçadeira,манжет*", "カフ 袖带 袖帶 壓脈帶 커프"
    )
    + "|mans?chet",
    Flag.WRONG_POSITION: _any("positioning,posicionamiento,posicionamento,positionier*,positionnement,posizionamento"),
}
_NO_FLAG = _any("count,counts,size", "回数")
_MARKS = {
    "invalid": _any(
        "invalid*,not valid,ungültig,error,errore,erro,erreur,fehler*,fout,ошибка,failed,deleted,removed,exclude*,"
        "ignore*,discard*,rejected,artifact,artefact,guest,gast",
        "无效 無效 無効 错误 錯誤 エラー 오류",
    ),
    "valid": _any(
        "valid,válido,válida,valide,validity,gültig,geldig,giltig,success*,accepted,include*,действит*",
        "有效 有効 유효",
    ),
    "user": _any(
        "user,users,userid,username,person,persona,personne,patient,patientid,paciente,paziente,profile,profil,perfil,"
        "subject,participant,member,owner,who,memory bank,benutzer*,nutzer,usuario,utilisateur,utente,utilizador,"
        "gebruiker,användare,пользователь,пациент",
        "用户 用戶 使用者 姓名 ユーザー 氏名 사용자 환자",
    ),
}
_NO_MARK = _any("note*,comment*,entered,position,posture,age,weight,height,sex,gender,birth,symptom*,activity")
# Words that mean something only as a whole heading.
_WHOLE = {
    "user": _any("name,first name,last name,full name,surname,nom,nome,nombre,naam,namn,имя,фио", "名前 이름"),
    "valid": _any("ok"),
    "status": _any(
        "status,measurement status,reading status,result,state,estado,stato,statut,статус", "状态 狀態 상태"
    ),
    "half": _any("am pm,am or pm,meridiem"),
    "flags": _any("flags"),
    "id": _any("id"),
    "year": _any("year,jahr,año,année,anno,год", "年 년"),
    "month": _any("month,monat,mes,mois,mese,месяц", "月 월"),
    "day": _DAY,
    "hour": _any("hour,stunde,час"),
    "minute": _any("minute,min,minuto"),
}
_KINDS_OF_PRESSURE = {
    "target": _any(
        "target*,goal*,limit*,threshold*,ideal,normal,ziel*,soll*,grenz*,objetivo,objectif,meta,цел*", "目標 目标 목표"
    ),
    "derived": _any("min,max,minimum,maximum,sd,std,change,diff*,delta,error,previous,estimate*,predict*,central"),
    "average": _any("avg,average*,mean,median,mittel*,durchschnitt*,media,promedio,moyenne,средн*", "平均 평균"),
}
_HALVES = {
    "am": _any("am,a m", "上午 午前 오전"),
    "morning": _any("morning,morgen*,vormittag*,mañana,matin,mattina,manhã,ochtend,утро", "早上 早晨 朝 아침"),
    "pm": _any("pm,p m,afternoon,nachmittag*,tarde,pomeriggio,après midi,middag", "下午 午後 오후"),
    "evening": _any("evening,bedtime,abend*,soir,sera,avond,kväll,вечер", "晚上 晩 저녁"),
    "night": _any("night,nacht*,noche,noite,nuit,notte,ночь", "夜"),
}
_WHICH_OF_SEVERAL = _any("first,second,third,st,nd,rd,th,left,right,l,r,arm,links,rechts,noon,midday,no") + r"|\d+"


@lru_cache(4096)
def words(heading: str) -> str:
    """A heading as folded words with a space between: `timestampUnixMs` is `timestamp unix ms`."""
    text = _SET_APART.sub(lambda match: f" {match[1] or 'mmhg'} ", unicodedata.normalize("NFKC", heading[-_LONGEST:]))
    return fold(_HUMPS.sub(" ", text))


def signal_kind(heading: str) -> str | None:
    """`ecg`, `ppg` or `abp` for a waveform's heading. Series derived from one, such as `ecg_hr`, give None."""
    named = words(re.split(r"[(\[]", heading)[0])
    if re.search(r"\b(ambient|bpm)\b", words(heading)):
        return None
    for text in named, words(heading):
        # The last counts, since a device's name may itself say ECG or PPG.
        if found := [(it.span(), kind) for kind, each in _SIGNALS.items() for it in re.finditer(each, text)]:
            (begin, end), kind = max(found)
            return None if re.search(_DERIVED_BEFORE, text[:begin]) or re.search(_DERIVED_AFTER, text[end:]) else kind
    bare = re.sub(r" (raw|[muμ]v)$", "", named)
    kinds = {"ecg": _LEAD, "ppg": _LIGHT, "abp": "abp|art"}
    return next((kind for kind, pattern in kinds.items() if re.fullmatch(pattern, bare)), None)


def signals_named(text: str) -> set[str]:
    """Which of `ecg` and `ppg` any text speaks of, such as a file's name or the heading of one signal's times."""
    return {kind for kind, pattern in _SIGNALS.items() if re.search(pattern, words(text))}


def clock_kind(heading: str) -> str | None:
    """`zone`, `date` or `time`, for a heading that names one. A date and a time in one cell are a `time`."""
    text = words(heading)
    if re.search(_ZONE, text):
        return "zone"
    if re.search(_NO_CLOCK, text):
        return None
    if re.search(_TIME, text) or (re.fullmatch(_SHORT_TIME, label(heading)) and not signal_kind(heading)):
        return "time"
    return "date" if re.search(_DATE, text) else None


def clock_rank(heading: str) -> tuple[bool, int, bool]:
    """Of several clocks, the lowest is the measurement's own: no bookkeeping, and the fewest words of other things.

    A bare `T` comes last, since it may be a temperature.
    """
    known = "|".join([_TIME, _DATE, _SHORT_TIME, *_UNITS_S, _any("measurement,and,local,utc,end")])
    text = words(re.split(r"[(\[]", heading)[0])
    others = sum(not re.fullmatch(known, each) for each in text.split())
    return bool(re.search(_BOOKKEEPING, text)), others, text == "t"


def is_sensors_clock(heading: str) -> bool:
    return bool(re.search(r"\b(sensor|device)\b", words(heading)))


def unit_s(text: str) -> float | None:
    """The unit of time that a heading or a cell below it names, in seconds."""
    return next((seconds for pattern, seconds in _UNITS_S.items() if re.search(pattern, words(text))), None)


def zone_named(heading: str) -> str | None:
    """The zone or the offset that a heading of times names, as it is written."""
    match = re.search(_ZONE_NAME, heading[-_LONGEST:].replace("\N{MINUS SIGN}", "-").replace("_utc", " utc"))
    return match[0].strip() if match else None


def cuff_meaning(heading: str) -> str | None:
    """What a column of a cuff's export holds: a `Flag`, a key of the tables above, a clock, `both` or `pulse`."""
    # Spanish `Día` is a day, though it folds to a diastolic's heading.
    if heading.casefold() == "día":
        return "day"
    text = _own_words(heading)
    if pressures := [meaning for meaning, pattern in _PRESSURES.items() if re.search(pattern, text)]:
        return "both" if len(pressures) > 1 else pressures[0]
    if flag := next((flag for flag, pattern in _FLAGS.items() if re.search(pattern, text)), None):
        return None if re.search(_NO_FLAG, text) else flag
    if whole := next((meaning for meaning, pattern in _WHOLE.items() if re.fullmatch(pattern, label(heading))), None):
        return whole
    if clock := clock_kind(heading):
        return clock
    if re.search(_PULSE, text):
        return None if re.search(_OTHER_PULSE, label(heading)) else "pulse"
    bare = _without(text, _BLOOD_PRESSURE, _FILLERS, _WHICH_OF_SEVERAL, *_HALVES.values())
    if plain := next((meaning for meaning, pattern in _PLAIN_PRESSURES.items() if re.fullmatch(pattern, bare)), None):
        return plain
    if not bare and re.search(_BLOOD_PRESSURE, text):
        return "both"
    marks = (meaning for meaning, pattern in _MARKS.items() if re.search(pattern, text))
    return None if re.search(_NO_MARK, text) else next(marks, None)


def kind_of_pressure(heading: str) -> str | None:
    """`target`, `derived` or `average` for pressures that are not single measurements."""
    return next((kind for kind, pattern in _KINDS_OF_PRESSURE.items() if re.search(pattern, words(heading))), None)


def whose_pressure(heading: str) -> str:
    """The words that may name a person: what is left without those of pressure, time of day, order and arm."""
    known = *_PRESSURES.values(), *_PLAIN_PRESSURES.values(), _BLOOD_PRESSURE, _FILLERS, *_HALVES.values()
    text = _without(_own_words(heading), *known)
    return text if re.search(_MARKS["user"], text) else _without(text, _WHICH_OF_SEVERAL)


def half_of_day(text: str) -> str | None:
    """`am`, `morning`, `pm`, `evening` or `night`, where the text speaks of just one."""
    found = [half for half, pattern in _HALVES.items() if re.search(pattern, words(text))]
    return found[0] if len(found) == 1 else None


def is_half_of_day(cell: str) -> bool:
    return any(re.fullmatch(pattern, words(cell)) for pattern in _HALVES.values())


def is_of_medicine(heading: str) -> bool:
    return bool(re.search(_any("medic*,medik*,meds,dose,pill*,tablet*"), words(heading)))


def may_be_zone(heading: str, cell: str) -> bool:
    """Whether a column that is headed only `Zone` or `Offset` holds time zones, and not classes of pressure."""
    return label(heading) in ("zone", "offset") and bool(re.match(r"[-+]\d|\w+/\w", cell) or zone_named(cell))


def says_invalid(cell: str) -> bool:
    return bool(re.search(_MARKS["invalid"] + r"|\b(err|fail|e \d+)\b", words(cell)))


def is_unit(cell: str) -> bool:
    """Whether a cell only names a unit or a format, as those of a row below the header do."""
    return bool(re.fullmatch(_UNIT, words(cell)) or re.fullmatch(r"[(\[][^\d]*[)\]]", cell))


def fit_to_spaces(header: Row, first: Row) -> Row:
    """A header that spaces separate, made to fit its rows.

    Headings such as `Heart Rate` become one again, and a date and a time under a single heading get one each.
    """
    cells: list[str] = []
    for cell in header.cells:
        word, before = words(cell).removesuffix(" mmhg").removesuffix(" bpm"), cells[-1] if cells else ""
        if (clock_kind(before) and word == "am pm" and first.cell(len(cells) - 1)[-1:].isalpha()) or (
            before and not clock_kind(before) and word in ("bp", "blood", "pressure", "rate")
        ):
            cells[-1] += f" {cell}"
        else:
            cells.append(cell)
    for at, cell in enumerate(cells):
        apart = re.fullmatch(r"\d+[-/.]\d+[-/.]\d+", first.cell(at)) and re.match(r"\d\d?:\d\d", first.cell(at + 1))
        if apart and clock_kind(cell) and not any(map(clock_kind, cells[at + 1 : at + 2])):
            cells[at : at + 1] = (cell, "(its time)") if clock_kind(cell) == "date" else ("(its date)", cell)
            break
    return Row(header.line, tuple(cells))


def _own_words(heading: str) -> str:
    """The words after a prefix such as `com.samsung.health.blood_pressure.`."""
    return words(re.sub(r"^com(\.\w+)+\.", "", heading))


def _without(text: str, *patterns: str) -> str:
    return " ".join(re.sub("|".join(patterns), " ", text).split())
