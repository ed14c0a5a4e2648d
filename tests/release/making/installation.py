"""Fills an empty installation through its API, and writes the `installation.json` that says what is in it."""

import base64
import sys
from datetime import timedelta
from pathlib import Path
from unittest.mock import patch

from django.apps import apps
from django.core.files.storage import FileSystemStorage
from django.core.files.uploadedfile import SimpleUploadedFile
from django.core.management import call_command

from tests.release.harness import Harness
from tests.release.making import failures, files
from tests.release.making.files import START_S, moment, simulated
from tests.release.making.reads import pages, reads
from tests.release.releases import Release

_PASSWORD = "simulated people only"
_LOGIN = {"username": "admin", "password": _PASSWORD}
_HOUR_S = 3600


class Filler(Harness):
    def __init__(self, release):
        super().__init__(moment(START_S + 12 * _HOUR_S).isoformat())
        self.release, self.patients, self.failed = release, {}, {}

    def fill(self):
        call_command("migrate", verbosity=0)
        self.add_people()
        self.add_formats("ada")
        self.add_live_session("ada")
        self.add_models("ben")
        self.add_failures("cleo")
        self.add_care("ada")
        self.add_expired_files("cleo")
        self.upload("dev", {"other.csv": files.csv(simulated(START_S, 30).recording, "ecg", "ppg")})
        pending = self.leave_pending("ben")
        self.release.write("installation.json", self.describe(pending))

    def add_people(self):
        """Create the clinics and logins directly, as an operator does: the API has no route for them."""
        clinic, user, patient = (apps.get_model("people", name).objects for name in ("Clinic", "User", "Patient"))
        home, other = clinic.create(name="Simulated clinic"), clinic.create(name="Another simulated clinic")
        user.create_superuser("operator", password=_PASSWORD)

        def login(name, role, where):
            made = user.create_user(name, password=_PASSWORD, role=role, clinic=where)
            self.tokens[name] = self.call(None, "POST", "auth/token", {"username": name, "password": _PASSWORD})[
                "token"
            ]
            return made

        login("admin", "admin", home)
        carers = {home: login("clinician", "clinician", home), other: login("other_clinician", "clinician", other)}
        for name, zone, where in (
            ("ada", "Europe/Rome", home),
            ("ben", "America/New_York", home),
            ("cleo", "Europe/Rome", home),
            ("dev", "Asia/Kolkata", other),
        ):
            own = login(name, "patient", where)
            made = patient.create(name=f"{name.title()} Simulée", time_zone=zone, clinic=where, user=own)
            made.clinicians.add(carers[where])
            self.patients[name] = f"patients/{made.id}"

    def add_formats(self, who):
        first, *later = (simulated(START_S + n * _HOUR_S, 120 if n == 0 else 30, n) for n in range(5))
        self.upload(who, {"wear.csv": files.csv(first.recording, "ecg", "ppg")})
        self.add_readings(who, first, 35, 75, 115)
        self.upload(who, {"wear.edf": files.edf(later[0].recording)}, tz="UTC")
        self.upload(who, {"wear.zip": files.zipped(files.wfdb_record("wear", later[1].recording))}, tz="UTC")
        self.add_readings(who, later[1], 29)
        pair = {name: SimpleUploadedFile(f"{name}.mat", files.mat(later[2].recording, name)) for name in ("ecg", "ppg")}
        self.upload(who, {}, **pair)
        for half in "ppg", "ecg":
            self.upload(who, {f"{half}-half.csv": files.csv(later[3].recording, half)})

    def add_live_session(self, who):
        """Pair a phone and stream from it over a link that loses a packet. The server's log becomes a fixture."""
        code = self.call(who, "POST", f"{self.patients[who]}/pairing-codes")["code"]
        device = {"kind": "patch", "serial": "SIM-1", "ecg_rate_hz": 100, "ppg_rate_hz": 100, "tick_s": 0.001}
        paired = self.call(None, "POST", "auth/pair", {"code": code, "device": device})
        self.tokens["phone"], worn = paired["token"], simulated(START_S + 6 * _HOUR_S, 90)
        batches = files.batches(worn.recording)
        del batches[-1]["packets"][-6]
        session = self.stream("phone", who, batches, device=paired["device_id"])
        self.call("phone", "POST", f"sessions/{session}/close", {"batches": len(batches)})
        self.add_readings(who, worn, 40)
        log = apps.get_model("recordings", "Original").objects.get(session=session)
        (self.release.folder / "ble-log.jsonl").write_bytes(log.content.read())

    def add_models(self, who):
        models = {}
        for name in "prior.json", "kachuee.model":
            file = SimpleUploadedFile(name, (self.release.folder / "models" / name).read_bytes())
            models[name] = self.call("admin", "POST", "models", form={"file": file})["id"]
        device = self.call(who, "POST", f"{self.patients[who]}/devices", {"kind": "shimmer3", "serial": "SIM-2"})
        worn = simulated(START_S, 90, 7)
        self.upload(who, {"wear.edf": files.edf(worn.recording)}, tz="UTC", device=device["id"])
        self.add_readings(who, worn, 35, 85)
        for name, model in models.items():
            self.call("admin", "POST", f"{self.patients[who]}/calibrations", {"model": model, "reason": f"Try {name}"})
            self.work()

    def add_failures(self, who):
        for cause, contents in failures.failing_uploads().items():
            self.failed[cause] = self.upload(who, contents)
        for half, content in zip(("ecg", "ppg"), failures.failing_halves(), strict=True):
            self.failed[f"{half}_of_failed_pair"] = self.upload(who, {f"pair-{half}.csv": content})
        self.failed["live_without_batches"] = empty = self.stream(who, who, [])
        self.call(who, "POST", f"sessions/{empty}/close", {})
        with patch("devices.read_recordings", side_effect=MemoryError):
            self.failed["gave_up"] = self.upload(who, {"unlucky.csv": files.csv(failures.short(), "ecg", "ppg")})
            for _ in range(3):
                self.clock.time += timedelta(minutes=5)
                self.work("cuffless.sweep")

    def add_care(self, who):
        patient, now = self.patients[who], self.clock()
        rows = [
            {"time": now.isoformat(), "sbp": 196, "dbp": 112, "pulse": 88},
            {"time": (now - timedelta(hours=1)).isoformat(), "sbp": 131, "dbp": 84, "flags": ["movement"]},
            {"time": (now - timedelta(hours=2)).isoformat(), "sbp": 102, "dbp": 61},
        ]
        self.call(who, "POST", f"{patient}/cuff-readings", {"readings": rows})
        readings = {x["sbp"]: x["id"] for x in self.call(who, "GET", f"{patient}/cuff-readings")["results"]}
        self.call("clinician", "POST", f"cuff-readings/{readings[131]}/exclusion", {"reason": "Was talking"})
        self.call(who, "DELETE", f"cuff-readings/{readings[102]}")
        self.call("clinician", "POST", f"{patient}/notes", {"date": "2025-06-15", "text": 'Began "A"\n5 mg, à jeun'})
        self.call("clinician", "PATCH", f"{patient}/thresholds", {"day_starts": "08:00"})
        self.call("clinician", "POST", f"{patient}/recalibration-requests", {"reason": "New medicine"})
        self.call("admin", "POST", f"{patient}/calibrations", {"reason": "New medicine"})
        self.call("admin", "POST", "consent-texts", {"text": "I agree to be simulated."})
        self.call(who, "PUT", f"{patient}/consent", {"version": 1})
        self.call("admin", "PUT", "retention", {"waveform_days": 365})
        self.work()
        self.call("admin", "POST", "recalibrations", {"preview": True})
        self.clock.time += timedelta(minutes=20)
        self.work("cuffless.monitoring.sweep")
        alert = self.call("clinician", "GET", f"{patient}/alerts")["results"][0]
        self.call("clinician", "POST", f"alerts/{alert['id']}/acknowledge")
        self.call("clinician", "PUT", f"{patient}/review")

    def add_expired_files(self, who):
        """Let the clinic's retention delete the files of two sessions that failed long ago, and retry one."""
        self.clock.time -= timedelta(days=400)
        self.failed["unknown_format_files_expired"] = self.upload(who, {"old.txt": b"Sent long ago.\n"})
        self.failed["retried_without_files"] = retried = self.upload(who, {"older.txt": b"Sent with it.\n"})
        self.clock.time += timedelta(days=400)
        self.work("cuffless.privacy.sweep")
        assert self.client.post("/login", _LOGIN).status_code == 302
        assert self.client.post(f"/manage/queue/retry/{retried}").status_code == 302
        self.client.cookies.clear()
        self.work()

    def leave_pending(self, who):
        """Leave work of each kind undone, as a server that is stopped for an upgrade does."""
        deleted = self.upload(who, {"mistake.txt": b"Sent by mistake.\n"})
        with patch.object(FileSystemStorage, "delete", side_effect=OSError):
            self.call(who, "DELETE", f"sessions/{deleted}")
        (removal,) = next(each for each in apps.get_models() if each.__name__ == "Removal").objects.all()
        live = self.stream(who, who, files.batches(simulated(START_S + 8 * _HOUR_S, 40).recording))
        tus = self.headers(who) | {"Tus-Resumable": "1.0.0"}
        about = {"Upload-Length": "1000", "Upload-Metadata": f"filename {base64.b64encode(b'long.csv').decode()}"}
        upload = self.client.post(f"/api/v1/{self.patients[who]}/uploads", headers=tus | about)
        kind, offset = "application/offset+octet-stream", {"Upload-Offset": "0"}
        assert self.client.patch(upload["Location"], bytes(range(256)), kind, headers=tus | offset).status_code == 204
        file = SimpleUploadedFile("late.edf", files.edf(simulated(START_S + 9 * _HOUR_S, 30).recording))
        queued = self.call(who, "POST", f"{self.patients[who]}/sessions", form={"file": file, "tz": "UTC"})["id"]
        return {"removal": removal.path, "live": live, "queued": queued, "upload": upload.json()["id"]}

    def describe(self, pending):
        failed = {cause: self.call("admin", "GET", f"sessions/{each}") for cause, each in self.failed.items()}
        assert not (wrong := [cause for cause, each in failed.items() if each["status"] != "failed"]), wrong
        return {
            "failures": {cause: {"id": each["id"], "reason": each["reason"]} for cause, each in failed.items()},
            "pending": pending,
            "tokens": self.tokens,
            "login": _LOGIN,
            "recalibrate": {"patient": self.patients["ada"].partition("/")[2], "from": moment(START_S).isoformat()},
            "reads": reads(self.patients, self.failed.values(), pending["upload"], pending["live"]),
            "pages": pages(self.patients, self.failed["unknown_format"]),
            "time": self.clock().isoformat(),
        }

    def upload(self, who, contents, **options):
        form = {"file": [SimpleUploadedFile(name, content) for name, content in contents.items()], **options}
        session = self.call(who, "POST", f"{self.patients[who]}/sessions", form=form)["id"]
        self.work()
        return session

    def stream(self, user, who, batches, **options):
        session = self.call(user, "POST", f"{self.patients[who]}/live-sessions", options)["id"]
        for number, batch in enumerate(batches):
            self.call(user, "PUT", f"sessions/{session}/batches/{number}", batch)
        self.work()
        return session

    def add_readings(self, who, worn, *after_s):
        taken = [worn.reading(worn.recording.start_s + each) for each in after_s]
        rows = [{"time": moment(each.time_s).isoformat(), "sbp": each.sbp, "dbp": each.dbp} for each in taken]
        self.call(who, "POST", f"{self.patients[who]}/cuff-readings", {"readings": rows})
        self.work()


if __name__ == "__main__":
    Filler(Release(Path(sys.argv[1]))).fill()
