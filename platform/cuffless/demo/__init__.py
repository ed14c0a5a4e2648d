"""Invented clinics and simulated patients, for `cuffless demo`."""
