"""The phone app without sensors: pairing, typed readings, no network, consent, and how it looks."""

import json
import re

import pytest
from playwright.sync_api import expect

from tests.browser.phone import Phone, Record, forgive

pytestmark = pytest.mark.parametrize("screen", ["phone"])


@pytest.fixture
def phone(visit):
    phone = Phone(visit(None, "/healthz"))
    phone.page.emulate_media(reduced_motion="reduce")
    return phone


@pytest.fixture
def record(demo):
    return Record.new(demo, "<b>Owner</b> of a phone")


def test_typed_readings_are_questioned_corrected_and_sent_without_bluetooth(phone, record, console_errors, axe):
    page = phone.page
    page.add_init_script("delete Navigator.prototype.bluetooth")
    page.goto("/app/")
    page.get_by_label("Pairing code").fill("WRONG")
    phone.tap("Pair this phone")
    phone.sees("This pairing code is unknown")
    axe(page)
    page.get_by_label("Pairing code").fill(record.code().lower().replace("-", " "))
    page.get_by_role("button", name="Pair this phone").dblclick()
    phone.sees("<b>Owner</b> of a phone")
    phone.wait_until_installed()

    phone.tap("Take a reading", "link")
    phone.sees("This browser has no Bluetooth")
    phone.tap("Type a reading", "link")
    phone.type_reading(1240, 82)
    phone.sees("A top number cannot be 1240.")
    phone.type_reading(82, 124)
    phone.tap("Yes, save that")
    expect(phone.card("Last cuff reading")).to_contain_text("Under your clinic's limit")
    phone.tap("Correct it", "link")
    phone.type_reading(126, 82)
    expect(page.get_by_role("listitem")).to_have_text([re.compile("^126/82(Today|Yesterday)")])
    assert record.pressures() == [(126, 82)]

    # A slip that is corrected before it could be sent must alarm nobody.
    page.context.set_offline(True)
    page.reload()
    phone.tap("Type a reading", "link")
    phone.type_reading(211, 84)
    phone.sees("Does the cuff show 211/84?", "heading")
    phone.tap("Yes, save it")
    expect(phone.card("Do this now")).to_contain_text("get medical help")
    phone.sees("Waiting to be sent: 1 reading.")
    phone.tap("Correct it", "link")
    phone.type_reading(121, 84)
    expect(page.get_by_role("link", name="121/84")).to_contain_text("Not sent yet")
    page.context.set_offline(False)
    phone.until(lambda: record.pressures() == [(126, 82), (121, 84)])
    assert record.list("alerts") == []
    assert len(record.list("cuff-reading-edits")) == 1

    phone.tap("126/82", "link")
    phone.tap("Delete the reading")
    phone.tap("Delete it")
    phone.until(lambda: record.pressures() == [(121, 84)])
    expect(page.get_by_role("listitem")).to_have_text([re.compile("^121/84(Today|Yesterday)")])
    forgive(console_errors, "ERR_INTERNET_DISCONNECTED", "auth/pair")


def test_unsent_readings_outlive_a_revoked_pairing_for_that_patient_only(phone, record, demo, console_errors):
    page, other = phone.page, Record.new(demo, "Next owner of the phone")

    def type_while_revoked(sbp):
        phone.open("Measure")
        phone.tap("Type a reading", "link")
        page.context.set_offline(True)
        record.call("DELETE", f"/pairings/{record.list('pairings')[0]['id']}")
        phone.type_reading(sbp, 80)
        phone.sees("Not sent yet")
        page.context.set_offline(False)
        phone.sees("Kept on this phone: 1 reading.")
        expect(page.locator("body")).not_to_contain_text(re.compile(f"Owner|{sbp}"))

    phone.pair(record)
    assert "code" not in page.url
    type_while_revoked(131)
    page.goto(f"/app/#code={other.code()}")
    phone.tap("Keep them")
    phone.pair(record)
    phone.until(lambda: record.pressures() == [(131, 80)])

    type_while_revoked(137)
    page.goto(f"/app/#code={other.code()}")
    phone.tap("Delete them and pair")
    phone.sees("Next owner of the phone")
    phone.open("History")
    phone.sees("None in this time.")
    assert (record.pressures(), other.pressures()) == ([(131, 80)], [])

    # Someone else's link must not quietly take over a paired phone.
    page.goto(f"/app/#code={record.code()}")
    phone.tap("Leave it as it is")
    phone.open("Settings")
    phone.tap("Unpair this phone")
    page.get_by_role("dialog").get_by_role("button", name="Unpair").click()
    phone.sees("Welcome to Cuffless", "heading")
    assert all(each["revoked_at"] for each in other.list("pairings"))
    forgive(console_errors, "ERR_INTERNET_DISCONNECTED", "401")


def test_a_reading_that_is_refused_is_kept_until_consent_is_given(phone, record, console_errors):
    phone.pair(record)
    phone.open("Measure")
    phone.tap("Type a reading", "link")
    record.call("DELETE", "consent")
    phone.type_reading(133, 81)
    phone.sees("The clinic did not take 1 reading.")
    phone.tap("Read and answer", "link")
    phone.tap(re.compile("I agree|Start sharing again"))
    phone.sees("Thank you.")
    phone.tap("Try again")
    phone.until(lambda: record.pressures() == [(133, 81)])

    phone.open("Settings")
    phone.tap("Sharing your data", "link")
    phone.tap("Ask my clinic to erase my data")
    phone.page.get_by_role("dialog").get_by_role("button", name="Ask my clinic").click()
    phone.sees("Your clinic has not answered yet.")
    phone.tap("Take my request back")
    phone.tap("Stop sharing")
    phone.page.get_by_role("dialog").get_by_role("button", name="Stop sharing").click()
    phone.sees("You have stopped sharing.")
    assert record.call("GET", "consent").json()["state"] == "withdrawn"
    forgive(console_errors, "cuff-readings")


def test_a_patient_pairs_in_one_tap_and_reads_every_screen_in_large_dark_text(visit, axe):
    phone = Phone(page := visit("patient", "/me"))
    phone.tap("Pair this phone")
    phone.sees("Estimate from the sensors", "heading")
    expect(phone.card("Estimate from the sensors")).to_contain_text(re.compile(r"Likely \d+ to \d+, over \d+ to \d+\."))
    page.set_viewport_size({"width": 320, "height": 640})
    page.emulate_media(color_scheme="dark")
    page.evaluate("document.documentElement.style.fontSize = '200%'")
    axe(page)
    phone.open("History")
    phone.sees("Chart of", "img")
    axe(page)
    page.get_by_role("listitem").first.click()
    phone.sees("Save the correction", "button")
    axe(page)
    page.go_back()
    phone.open("Settings")
    expect(page.get_by_text("Loading…")).to_have_count(0)
    axe(page)


def test_the_demo_has_a_labelled_simulated_sensor(phone, demo, axe):
    page, record = phone.page, Record(demo, demo.patient_id("patient"))
    phone.pair(record)
    phone.open("Measure")
    phone.tap("Try a simulated sensor")
    phone.sees("These signals and numbers are from no real person.")
    phone.tap("I am sitting")
    phone.until(lambda: page.evaluate("document.querySelector('canvas').toDataURL().length") > 3000)
    axe(page)
    with page.expect_response("**/close") as closing:
        phone.tap("Stop recording")
    # Other tests expect this patient to wear the same sensors as before.
    record.call("DELETE", f"/sessions/{closing.value.json()['id']}")


def test_the_first_load_is_small_and_installable(phone, demo, record_property):
    page, urls = phone.page, set()
    page.context.on("request", lambda request: urls.add(request.url))
    page.goto("/app/")
    phone.sees("Welcome to Cuffless", "heading")
    phone.wait_until_installed()
    assert f"{demo.url}/static/web/app/icon-512.png" in urls
    record_property("first_load_bytes", size := sum(len(page.request.get(url).body()) for url in urls))
    assert size < 200_000
    manifest = page.context.new_cdp_session(page).send("Page.getAppManifest")
    assert manifest["errors"] == []
    assert json.loads(manifest["data"]).items() >= {"start_url": "/app/", "display": "standalone"}.items()


def test_a_push_is_shown_as_a_reminder(phone, demo):
    page, registrations = phone.page, []
    with page.context.expect_event("serviceworker") as started:
        page.goto("/app/")
    phone.wait_until_installed()
    # A browser without a screen cannot show one.
    started.value.evaluate("void (registration.showNotification = async (...shown) => self.shown = shown)")
    session = page.context.new_cdp_session(page)
    session.on("ServiceWorker.workerRegistrationUpdated", lambda event: registrations.extend(event["registrations"]))
    session.send("ServiceWorker.enable")
    to = {"origin": demo.url, "registrationId": phone.until(lambda: registrations)[0]["registrationId"]}
    session.send("ServiceWorker.deliverPushMessage", to | {"data": json.dumps({"title": "Hello", "body": "Measure"})})
    title, options = phone.until(lambda: started.value.evaluate("self.shown"))
    assert (title, options["body"]) == ("Hello", "Measure")
