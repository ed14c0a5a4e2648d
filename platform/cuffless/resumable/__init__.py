"""Uploads that survive a broken connection, by the tus protocol."""
