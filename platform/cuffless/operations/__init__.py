"""Running an installation: the embedded server, the workers' tasks, health, metrics and backups."""
