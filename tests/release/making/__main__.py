"""Makes a release's fixtures by running its own code on simulated data. It needs the `neural` extra.

git worktree add ../released COMMIT
python -m tests.release.making COMMIT ../released
"""

import argparse
import json
import sqlite3
import tarfile
import tempfile
from contextlib import closing
from functools import partial
from pathlib import Path

from tests.release.releases import HERE, Release, run
from tests.release.upgrading import upgrade


def make(release, checkout, scratch):
    data_dir = scratch / "data"
    released = partial(run, checkout=checkout, CUFFLESS_DATA_DIR=data_dir)
    released("tests.release.making.models", release.folder, "train")
    released("tests.release.making.installation", release.folder)
    released("tests.release.making.models", release.folder, "record")
    released("cuffless", "backup", release.folder / "backup.zip")
    _pack(data_dir, release.folder / "data-folder.tar.xz")
    release.write("served.json.xz", upgrade(release, scratch / "visit", checkout=checkout).served)
    # Last, since it is what makes the folder count as a release.
    release.write("surface.json", json.loads(released("tests.release.surface")))


def _pack(data_dir, path):
    with closing(sqlite3.connect(data_dir / "cuffless.sqlite3")) as database:
        database.execute("VACUUM")
    with tarfile.open(path, "w:xz") as archive:
        for each in sorted(data_dir.iterdir()):
            archive.add(each, each.name, filter=_without_the_machine)


def _without_the_machine(member):
    """Leave out the owner, and the request counters, which are filed under the host's name."""
    if member.name.startswith("tmp/"):
        return None
    return member.replace(uid=0, gid=0, uname="", gname="", deep=False)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("name", help="of the folder to write: the release's short commit id")
    parser.add_argument("checkout", type=Path, help="a checkout of that commit")
    args = parser.parse_args()
    if not (args.checkout / "platform" / "cuffless").is_dir():
        parser.error(f"{args.checkout} is not a checkout of Cuffless.")
    if (folder := HERE / args.name).exists():
        parser.error(f"{folder} exists, and a release's fixtures are never made again.")
    folder.mkdir()
    with tempfile.TemporaryDirectory() as scratch:
        make(Release(folder), args.checkout.resolve(), Path(scratch))


if __name__ == "__main__":
    main()
