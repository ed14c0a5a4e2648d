"""What leaves the platform as a file: a PDF report, CSV tables, and a session's signals."""
