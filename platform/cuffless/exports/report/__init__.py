"""A period's report as a PDF, in the manner of an ambulatory blood-pressure report."""

from cuffless.exports.report.document import report_pdf

__all__ = ["report_pdf"]
