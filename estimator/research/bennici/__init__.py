"""Bennici 2021: ridge regression on transit time, beat by beat."""
