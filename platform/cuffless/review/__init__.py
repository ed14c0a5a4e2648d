"""Clinicians' review of their patients: the worklist, the "reviewed" mark, notes, and comparisons around a note."""
