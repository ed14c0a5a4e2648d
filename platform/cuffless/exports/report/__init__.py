"""A period's report as a PDF, in the manner of an ambulatory blood-pressure report."""

from cuffless.exports.download import Download
from cuffless.people.models import Patient
from cuffless.trends.periods import Period

__all__ = ["report_pdf"]


def report_pdf(patient: Patient, period: Period) -> Download:
    """A period's report. It holds nothing that the patient may not see, so it can be handed to them."""
    from cuffless.exports.report.document import write  # Matplotlib would slow every process's start.

    return write(patient, period)
