"""Reminders to measure, sent to a patient's phones by Web Push. docs/integrate/reminders.md gives the rules."""
