"""The series depends on what was measured, and not on how it arrived."""

from functools import partial

from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from tests.api.calls import outcome, send, upload
from tests.factories import START_S, DeviceFactory, simulation

# Start, seconds and device. The second overlaps the first, the third competes with it on another device, the fourth
# follows on so that one reading's minute lies in two sessions, and the last comes after the calibration has expired.
SESSIONS = (0, 120, None), (75, 105, None), (150, 120, "spare"), (270, 60, "spare"), (40 * 86_400, 60, None)
READINGS = (0, 60), (0, 115), (1, 170), (2, 240), (3, 295)
UPLOADS = range(len(SESSIONS) + len(READINGS))


@st.composite
def deliveries(draw):
    """Every upload at least once, each followed by some of the pending messages: which one, and whether twice."""
    order = draw(st.permutations([*UPLOADS, *draw(st.lists(st.sampled_from(UPLOADS), max_size=4))]))
    return [(each, draw(st.lists(st.tuples(st.integers(0, 5), st.booleans()), max_size=3))) for each in order]


def test_any_order_and_repetition_of_the_same_uploads_ends_in_the_same_series(twin, worker):
    sessions = [
        simulation(START_S + start, seconds, sbp=115 + 5 * seed, seed=seed)
        for seed, (start, seconds, _) in enumerate(SESSIONS)
    ]

    def deliver(steps):
        api, patient = twin()
        devices = {None: {}, "spare": {"device": DeviceFactory(patient=patient, serial="spare").id}}
        calls = [partial(upload, api, patient, s, **devices[d]) for s, (*_, d) in zip(sessions, SESSIONS, strict=True)]
        calls += [partial(send, api, patient, sessions[which].reading(START_S + at)) for which, at in READINGS]
        for each, turns in steps:
            assert calls[each]().status_code < 300
            for which, twice in turns:
                if worker.messages:
                    worker.messages[:0] = [worker.messages.pop(which % len(worker.messages))] * (1 + twice)
                    worker.step()
        worker.run()
        found = outcome(api, patient)
        return found | {"accuracy": [found["accuracy"][name] for name in ("sbp", "dbp")]}

    expected = deliver([(each, []) for each in UPLOADS])
    assert {row["status"] for row in expected["windows"]} == {"before_calibration", "ok", "expired"}
    assert expected["accuracy"][0]["n"] >= 2

    @settings(max_examples=10, deadline=None, derandomize=True, database=None, suppress_health_check=list(HealthCheck))
    @given(deliveries())
    def holds(steps):
        assert deliver(steps) == expected

    holds()
