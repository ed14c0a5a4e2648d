"""The phone app with emulated sensors that play a real recording, on a clock that runs as fast as they send."""

import re
import time
from dataclasses import replace

import numpy as np
import pytest
from playwright.sync_api import expect

import devices
import estimator
from devices.ble import encode_bluest
from tests.browser.bluetooth import CUFF, H10, PATCH, VERITY_SENSE, Radio
from tests.browser.phone import Phone, Record, forgive
from tests.devices.ble_packets import cuff_packet, polar_packets
from tests.shared import shared

pytestmark = pytest.mark.parametrize("screen", ["phone"])


@pytest.fixture
def radio(browser):
    yield (radio := Radio(browser))
    radio.close()


@pytest.fixture
def record(demo):
    return Record.new(demo, "Wearer of emulated sensors")


@pytest.fixture
def start_s():
    return time.time() // 60 * 60 - 600


@pytest.fixture
def phone(visit, radio, record, start_s):
    return open_measure(Phone(visit(None, "/healthz")), radio, record, start_s)


def open_measure(phone, radio, record, start_s):
    phone.page.emulate_media(reduced_motion="reduce")
    phone.page.on("dialog", lambda dialog: dialog.accept())
    radio.attach(phone.page)
    radio.set_clock(start_s)
    phone.pair(record)
    phone.open("Measure")
    return phone


def real(start_s, seconds):
    (whole,) = devices.read_recordings([shared("icu/p1_0101.hea")], tz="UTC")
    cut = (
        replace(it, samples=it.samples[: round(seconds * it.rate_hz)], start_s=start_s) for it in (whole.ecg, whole.ppg)
    )
    return estimator.Recording(*cut)


def between(packets, start_s, from_s, to_s):
    return [each for each in packets if from_s <= each.time_s - start_s < to_s]


def stamped(packets):
    return sorted((round(1000 * each.time_s) / 1000, each.data.hex()) for each in packets)


def estimate_on_screen(phone):
    return tuple(map(int, phone.card("Estimate now").locator("strong").inner_text().split("/")))


def wait_until_read(phone, record, sessions):
    phone.until(lambda: [each["status"] for each in record.list("sessions")] == ["done"] * sessions)


def test_a_patch_and_a_cuff_give_the_files_series(phone, radio, record, start_s, record_property):
    recording = real(start_s, 180)
    packets = encode_bluest(recording, packet_s=0.6)
    radio.choose(PATCH, "Connect a sensor")
    phone.tap("I am sitting")
    radio.choose(CUFF, "Connect a Bluetooth cuff")
    phone.sees("Your cuff will send its reading by itself.")
    radio.notify(between(packets, start_s, 0, 50), PATCH)
    expect(phone.card("Live signals").get_by_text("Good", exact=True)).to_have_count(2)
    phone.sees("beats a minute")
    phone.tap("I have already rested")
    phone.sees("Step 3 of 3: Take the cuff reading now", "heading")

    # The cuff is shared, and the first reading is someone else's.
    radio.notify([cuff_packet(171, 99, user=1, time_s=start_s + 50)], CUFF)
    phone.tap("Someone else's")
    radio.notify(between(packets, start_s, 50, 75), PATCH)
    radio.notify([cuff_packet(132, 78, 70, user=2, time_s=start_s + 75)], CUFF)
    phone.tap("Yes, mine")
    phone.sees("Your cuff reading of 132/78 is saved.")
    radio.notify(between(packets, start_s, 75, 105), PATCH)
    phone.sees("The sensors have learned from your cuff", "heading")
    assert estimate_on_screen(phone) == pytest.approx((132, 78), abs=3)
    expect(phone.card("Estimate now")).to_contain_text(re.compile("Likely 1.* to 1.*Unproven"))

    radio.notify(between(packets, start_s, 105, 181), PATCH)
    phone.tap("Stop recording")
    wait_until_read(phone, record, 1)
    assert record.pressures() == [(132, 78)]
    assert record.packets() == stamped(packets)
    files = estimator.estimate_series(
        estimator.analyse(recording).windows, [estimator.CuffReading(start_s + 75, 132, 78)]
    )
    served = phone.until(lambda: (rows := record.list("blood-pressure")) and all(it["sbp"] for it in rows) and rows)
    assert len(served) == len(files) == 6
    # One reading leaves the pressures near the cuff's, so the transit times are the sharper check.
    for name, allowed in {"sbp": 2, "dbp": 2, "ptt_ms": 1}.items():
        difference = float(np.median(np.abs([each[name] for each in served] - getattr(files, name))))
        record_property(f"median_difference_{name}", difference)
        assert difference <= allowed


def test_a_polar_pair_is_started_reconnected_and_stopped(phone, radio, record, start_s):
    packets = polar_packets(real(start_s, 150))
    strap, band = radio.sensors[H10], radio.sensors[VERITY_SENSE]
    band.status = 13
    radio.choose(VERITY_SENSE, "Connect a sensor")
    phone.sees("The sensor is in its charger.")
    band.status = 0
    radio.choose(VERITY_SENSE, "Connect a sensor")
    radio.choose(H10, "Connect the chest sensor")
    phone.tap("I am sitting")

    def play(from_s, to_s):
        radio.notify(between(packets, start_s, from_s, to_s), lambda packet: (H10, VERITY_SENSE)[packet.data[0]])

    play(0, 40)
    radio.drop(H10)
    phone.sees("Polar H10 chest strap: Reconnecting.")
    expect(phone.page.get_by_text("Reconnecting.")).to_have_count(0)
    play(40, 100)
    phone.tap("I have already rested")
    phone.type_reading(128, 76)
    play(100, 151)
    phone.sees("The sensors have learned from your cuff", "heading")
    assert estimate_on_screen(phone) == pytest.approx((128, 76), abs=3)

    phone.tap("Stop recording")
    wait_until_read(phone, record, 1)
    start_ecg, start_ppg = "02000001820001010e00", "02010001370001011600040104"
    assert strap.commands == [start_ecg, start_ecg, "0300"]
    assert band.commands == [start_ppg, "0301"] * 2
    assert record.packets() == stamped(packets)
    assert [(each["kind"], each["serial"]) for each in record.list("devices")] == [
        ("polar-h10+polar-verity-sense", f"{H10}+{VERITY_SENSE}")
    ]


def test_everything_arrives_once_through_a_cut_and_a_reload(phone, radio, record, start_s, console_errors):
    page, packets = phone.page, encode_bluest(real(start_s, 130), packet_s=0.6)
    phone.wait_until_installed()
    radio.choose(CUFF, "Connect a Bluetooth cuff")
    phone.sees("Your cuff will send its reading by itself.")
    radio.choose(PATCH, "Connect a sensor")
    phone.tap("I am sitting")
    radio.notify(between(packets, start_s, 0, 15), PATCH)
    phone.sees("beats a minute")

    # The cut falls between a batch's arrival and its answer.
    lost = []
    page.context.route("**/batches/*", lambda route: (lost.append(route.fetch().status), route.abort()))
    radio.notify(between(packets, start_s, 15, 30), PATCH)
    phone.until(lambda: lost)
    page.context.set_offline(True)
    page.context.unroute_all(behavior="wait")
    radio.notify(between(packets, start_s, 30, 60), PATCH)
    phone.tap("I have already rested")
    phone.type_reading(134, 80)
    phone.sees("Saved on this phone", "heading")
    radio.notify(between(packets, start_s, 60, 90), PATCH)
    radio.notify([cuff_packet(129, 77, time_s=start_s + 90)], CUFF)
    waiting = "Waiting to be sent: 2 readings and 2 minutes of recording."
    phone.sees(waiting)

    radio.reload()
    phone.sees("The recording ended when the app was closed.")
    phone.sees(waiting)
    radio.choose(PATCH, "Connect a sensor")
    phone.sees("Live signals", "heading")
    radio.notify(between(packets, start_s, 90, 131), PATCH)
    assert record.pressures() == []
    page.context.set_offline(False)
    phone.sees("Estimate now", "heading")
    phone.tap("Stop recording")

    wait_until_read(phone, record, 2)
    assert record.pressures() == [(134, 80), (129, 77)]
    assert record.packets() == stamped(packets)
    expect(page.get_by_text("Waiting to be sent")).to_have_count(0)
    forgive(console_errors, "ERR_INTERNET_DISCONNECTED", "ERR_FAILED")


_TELL_NOTHING_OF_STORAGE = "navigator.storage.estimate = async () => ({usage: 0, quota: 1e10})"
# A browser without a screen refuses the real lock.
_NOTE_WAKE_LOCK = "navigator.wakeLock.request = async () => (window.awake = true, {release: () => awake = false})"
_FILL_STORAGE = """async () => {
    const opening = indexedDB.open("photos");
    opening.onupgradeneeded = () => opening.result.createObjectStore("photos", {autoIncrement: true});
    await new Promise((opened) => opening.onsuccess = opened);
    for (let size = 50_000, full = false; !full || (size /= 10) > 100; ) {
        const transaction = opening.result.transaction("photos", "readwrite");
        transaction.objectStore("photos").add(crypto.getRandomValues(new Uint8Array(size)));
        await new Promise((done) => transaction.oncomplete = transaction.onabort = done);
        full = Boolean(transaction.error);
    }
}"""


def test_it_keeps_the_screen_awake_and_warns_before_storage_runs_out(visit, radio, record, start_s, console_errors):
    phone, packets = Phone(page := visit(None, "/healthz")), encode_bluest(real(start_s, 30), packet_s=0.6)
    session, origin = page.context.new_cdp_session(page), {"origin": record.demo.url}
    session.send("Storage.overrideQuotaForOrigin", origin | {"quotaSize": 6e6})
    page.add_init_script(f"{_TELL_NOTHING_OF_STORAGE}; {_NOTE_WAKE_LOCK}")
    open_measure(phone, radio, record, start_s)
    page.context.set_offline(True)
    radio.choose(PATCH, "Connect a sensor")
    phone.until(lambda: session.send("Storage.getUsageAndQuota", origin)["usage"] > 4e6)
    assert page.evaluate("awake")
    expect(page.get_by_text("nearly full")).to_have_count(0)

    page.evaluate(_FILL_STORAGE)
    radio.notify(packets, PATCH)
    phone.sees("This phone's storage is nearly full.")
    page.context.set_offline(False)
    phone.tap("Stop recording")
    wait_until_read(phone, record, 1)
    assert record.packets() == stamped(packets)
    assert not page.evaluate("awake")
    forgive(console_errors, "ERR_INTERNET_DISCONNECTED")
