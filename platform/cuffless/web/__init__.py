"""The web pages for patients, clinicians and admins."""
