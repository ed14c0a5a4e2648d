"""The order in which a worker looks at its queues."""

from kombu.utils.scheduling import round_robin_cycle

from cuffless.celery import SESSIONS


class UrgentFirst(round_robin_cycle):
    """The urgent queues take turns, so that no number of live sessions holds up an alert. Sessions get what is left."""

    def consume(self, n: int) -> list[str]:
        return sorted(self.items[:n], key=lambda queue: queue == SESSIONS)
