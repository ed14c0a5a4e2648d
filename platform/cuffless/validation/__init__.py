"""A validation study's results as a page and as files, alike for the command line and the server. No Django."""
