"""Telling other systems of alerts, readings and finished sessions, by the Standard Webhooks scheme."""
