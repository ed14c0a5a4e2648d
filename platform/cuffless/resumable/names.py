"""The names that files had before a tus client changed them."""

import re
from collections import Counter
from collections.abc import Mapping
from uuid import UUID

# TUSKit, the iOS client, sends its copy's name: a new UUID in capitals, then the file's name with nothing between.
# Data that was never a file has only the UUID and perhaps an extension, which is no name to go back to.
_PREFIX = re.compile(r"([0-9A-F]{8}(?:-[0-9A-F]{4}){3}-[0-9A-F]{12})(?=[^.])")


def own_names(sent: Mapping[UUID, str]) -> dict[UUID, str]:
    """The names of one session's uploads, as readers need them to tell what a file holds and which go together.

    A UUID that several files begin with is their maker's, and a WFDB header may name its data by it, so it stays.
    """
    prefixes = {upload: found[1] for upload, name in sent.items() if (found := _PREFIX.match(name))}
    uses = Counter(name[:36] for name in sent.values())
    added = {upload: prefix for upload, prefix in prefixes.items() if uses[prefix] == 1}
    return {upload: name.removeprefix(added.get(upload, "")) for upload, name in sent.items()}
