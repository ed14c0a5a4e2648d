"""Which records a folder holds, whose they are, and which of them are wanted."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

from cuffless.studies.lists import INDEX, Owner, read_index, read_names
from devices import companion_files
from estimator import InputError


@dataclass(frozen=True)
class Entry:
    """A record in a folder.

    `name` is the path within the folder, without its suffix unless another file would share it.
    """

    name: str
    path: Path
    owner: Owner


@dataclass(frozen=True)
class Listing:
    """Entries in order of name, and why each other record is not among them."""

    folder: Path
    entries: Sequence[Entry]
    left_out: Mapping[str, str]
    indexed: bool

    def only(self, list_file: Path) -> Self:
        """Keep only the records that a file lists.

        A listed `3402291` also finds `3402291_pat`, unless some record has just that name.
        """
        known = [*(entry.name for entry in self.entries), *self.left_out]
        files = {entry.path.relative_to(self.folder).as_posix(): entry.name for entry in self.entries}
        found = {name: _meant(files.get(name, name), known) for name in read_names(list_file)}
        if not (wanted := {name for names in found.values() for name in names}):
            raise InputError(
                f"{list_file.name}: None of its records is in the folder, whose names are like {known[0]}."
            )
        left_out = {name: why for name, why in self.left_out.items() if name in wanted}
        left_out |= {
            name: f"{list_file.name} lists it, but it is not in the folder." for name in found if not found[name]
        }
        return replace(self, entries=[entry for entry in self.entries if entry.name in wanted], left_out=left_out)

    def excluding(self, prefixes: Sequence[str]) -> Self:
        """Drop every group that has a record whose name starts with one of the prefixes.

        A mistyped prefix would let test data in, so it is refused.
        """
        for prefix in prefixes:
            if not any(entry.name.startswith(prefix) for entry in self.entries):
                like = self.entries[0].name
                raise InputError(f"No record starts with {prefix!r}. Correct --exclude: the names are like {like}.")
        barred = {entry.owner.group for entry in self.entries if entry.name.startswith(tuple(prefixes))}
        return replace(self, entries=[entry for entry in self.entries if entry.owner.group not in barred])

    def at_most(self, count: int) -> Self:
        """Keep at most `count` records, evenly spaced so that every part has some."""
        total, count = len(self.entries), min(count, len(self.entries))
        return replace(self, entries=[self.entries[step * total // count] for step in range(count)])


def list_folder(folder: Path) -> Listing:
    """List a folder's records.

    Without an `index.csv`, each record is a group. Any file may be a record, until it is read.
    """
    if not folder.is_dir():
        raise InputError(f"{folder}: There is no such folder. Name one that holds recordings.")
    if not (paths := _candidates(folder)):
        raise InputError(f"{folder}: It holds no recordings. Name a folder of WFDB, EDF or CSV files.")
    if (folder / INDEX).exists():
        return _indexed(folder, paths, read_index(folder / INDEX))
    return Listing(folder, [Entry(name, path, Owner(name)) for name, path in paths.items()], {}, indexed=False)


def _indexed(folder: Path, paths: Mapping[str, Path], index: Mapping[str, Owner]) -> Listing:
    entries, left_out, unmet = [], {}, set(index)
    for name, path in paths.items():
        file = path.relative_to(folder)
        own = [key for key in (file.as_posix(), file.with_suffix("").as_posix()) if key in index]
        unmet -= set(own)
        if own:
            entries.append(Entry(name, path, index[own[0]]))
        else:
            left_out[name] = f"{INDEX} does not say whose it is."
    if not entries:
        raise InputError(f"{INDEX}: None of its records is in the folder, whose names are like {next(iter(paths))}.")
    left_out |= dict.fromkeys(sorted(unmet), f"{INDEX} lists it, but it is not in the folder.")
    return Listing(folder, entries, left_out, indexed=True)


def _candidates(folder: Path) -> dict[str, Path]:
    files = set(_files(folder)) - {folder / INDEX}
    headers = {path for path in files if path.suffix == ".hea"}
    for header in headers:
        with suppress(InputError):  # Reading the record will say what is wrong.
            files -= set(companion_files(header)) - {header}
    # What shares a header's name is its annotations.
    kept = [path.relative_to(folder) for path in files if path in headers or path.with_suffix(".hea") not in headers]
    stems = Counter(path.with_suffix("") for path in kept)
    names = {_legible(path if stems[path.with_suffix("")] > 1 else path.with_suffix("")): path for path in kept}
    return {name: folder / names[name] for name in sorted(names)}


def _files(folder: Path) -> Iterator[Path]:
    for path in folder.rglob("*"):
        if path.is_file() and not any(part.startswith((".", "__MACOSX")) for part in path.relative_to(folder).parts):
            yield path


def _legible(path: Path) -> str:
    """A path as valid text, which a file's name need not be."""
    return path.as_posix().encode(errors="backslashreplace").decode()


def _meant(listed: str, names: Sequence[str]) -> list[str]:
    if listed in names:
        return [listed]
    pattern = re.compile(rf"(^|/){re.escape(listed)}($|[-_./ ])")
    return [name for name in names if pattern.search(name)]
