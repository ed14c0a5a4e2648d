"""The embedded server: the web server, workers and scheduler as children of one command."""
