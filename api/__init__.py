"""The HTTP API. Views check and shape data; the rules are in `cuffless`."""
