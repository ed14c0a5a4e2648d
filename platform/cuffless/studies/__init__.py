"""Running studies and training on a folder of records: finding, caching, sharing out and reporting. No Django."""
