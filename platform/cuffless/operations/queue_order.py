"""The order in which a worker looks at its queues."""

from kombu.utils.scheduling import round_robin_cycle

from cuffless.celery import SESSIONS


class UrgentFirst(round_robin_cycle):
    """The urgent queues take turns, so that no number of live sessions holds up an alert. Sessions get what is left."""

    # The stubs promise an iterator, but kombu needs a list.
    def consume(self, n: int) -> list[str]:  # type: ignore[override]
        return sorted(super().consume(n), key=lambda queue: queue == SESSIONS)
