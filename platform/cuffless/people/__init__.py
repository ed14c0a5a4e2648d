"""Clinics, users, patients, tokens, and who may see and do what."""
