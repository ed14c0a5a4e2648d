"""Who may subscribe to reminders, and to what."""

import pytest

from cuffless.core.origins import listed_origin, push_services
from cuffless.reminders.models import Subscription
from estimator import InputError
from tests.api.calls import refusal, url
from tests.api.reminders.stand_in import Phone, decoded, encoded
from tests.factories import PatientFactory


def test_each_phone_subscribes_and_stops_for_itself(phone, patient, service):
    other = Phone(patient, service)
    offer = other.status()
    assert (offer["available"], offer["subscribed"], len(decoded(offer["public_key"]))) == (True, False, 65)
    assert other.subscribe().json() == other.subscribe().json() == offer | {"subscribed": True}
    assert Subscription.objects.count() == 2
    assert [other.api.delete(other.route).status_code for _ in range(2)] == [204, 204]
    assert (other.status(), phone.status()["subscribed"]) == (offer, True)


def test_the_patient_may_subscribe_and_staff_may_not(phone, api, api_as, clinician):
    staff = api_as(clinician)
    assert staff.get(phone.route).json() == {"available": False, "public_key": None, "subscribed": False}
    refusal(staff.put(phone.route, phone.subscription, format="json"), 403)
    assert api.put(phone.route, phone.subscription, format="json").json()["subscribed"]


def test_a_phone_that_is_handed_on_keeps_only_its_new_patients_reminders(phone):
    phone.pair(heir := PatientFactory())
    phone.subscribe()
    assert Subscription.objects.get().patient == heir


def test_unusable_keys_are_refused_and_the_earlier_ones_stay(phone):
    good = phone.subscription["keys"]
    for bad in {"auth": "AAAA"}, {"auth": "é" * 22}, {"p256dh": encoded(b"\x04" + bytes(64))}, {"p256dh": "A"}:
        assert "keys cannot be used" in refusal(phone.subscribe(keys=good | bad))
    assert "keys" in refusal(phone.subscribe(keys=None))
    assert Subscription.objects.values("p256dh", "auth").get() == good


def test_a_service_that_is_not_listed_is_refused(phone, service, settings):
    settings.PUSH_SERVICES = [service.origin.replace("http:", "https:")]
    assert "does not send to this browser's push service" in refusal(phone.subscribe())
    assert not phone.status()["subscribed"]
    settings.PUSH_SERVICES = push_services("none")
    assert "sends no reminders" in refusal(phone.subscribe(), 409)
    assert not phone.status()["available"]


def test_nobody_subscribes_without_consent_or_after_discharge(phone, api, api_as, clinic_admin, patient):
    admin = api_as(clinic_admin)
    api.delete(url(patient, "consent"))
    assert (phone.subscribe().json()["code"], phone.status()["available"]) == ("consent_withdrawn", False)
    api.put(url(patient, "consent"), {}, format="json")
    assert not phone.status()["subscribed"]
    assert phone.subscribe().json()["subscribed"]
    admin.patch(url(patient), {"discharged": True}, format="json")
    assert "no longer following" in refusal(phone.subscribe(), 409)


def test_the_list_is_the_browsers_services_unless_it_is_set():
    hosts = "fcm.googleapis.com", "updates.push.services.mozilla.com", "web.push.apple.com", "db5.notify.windows.com"
    for host in hosts:
        endpoint = f"https://{host}/w/a:b_c-d?token=A%2b="
        assert listed_origin(endpoint, push_services(None)) == f"https://{host}"
        assert listed_origin(endpoint, push_services("push.example.org")) is None
    given = " Push.Example.org, https://b.example.org:443/ *.example.net:8443,http://127.0.0.1:81,"
    read = "https://push.example.org https://b.example.org https://*.example.net:8443 http://127.0.0.1:81"
    assert push_services(given) == read.split()


def test_an_endpoint_must_be_plainly_on_a_listed_host():
    services = push_services("push.example.org, *.example.net")
    assert listed_origin("https://a.b.example.net:443/x", services) == "https://a.b.example.net"
    others = [
        *("http://push.example.org/x", "https://push.example.org:8443/x", "https://push.example.org.test/x"),
        *("https://a.push.example.org/x", "https://pushxexample.org/x", "https://example.net/x"),
        *("https://notexample.net/x", "https://push.example.org@other.test/x", "https://other.test/a.example.net/"),
        *("https://other.test\\.example.net/x", "https://other.test#.example.net/", "https://*.example.net/x"),
        *("https://push.example.org/x\n", "https://push.example.org/é", "https://push.example.org:99999/x", ""),
    ]
    assert [each for each in others if listed_origin(each, services)] == []


@pytest.mark.parametrize("text", ["*", "*.org", "http://push.example.org", "push.example.org/send", "none, a.test"])
def test_a_list_that_cannot_be_read_is_an_error(text):
    with pytest.raises(InputError, match="CUFFLESS_PUSH_SERVICES has"):
        push_services(text)
