"""Running an installation: its data folder, its processes and its health."""
