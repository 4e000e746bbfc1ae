"""Who is in a cohort: from folders, list files and recordings to named members."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path

from rtbci.errors import InputError
from rtbci.formats.detect import RECORDING_SUFFIXES
from rtbci.formats.sidecars.bids import find_recordings
from rtbci.formats.tables.rows import read_table
from rtbci.text import listing, printable
from rtbci.text_files import decode, detect_encoding, opened, read_text
from rtbci.workflows.cohorts.running import Member

MODEL_SUFFIX = ".rtbci"

_LIST_SUFFIXES = (".txt", ".csv", ".tsv", ".lst", ".list")
_LIST_COLUMNS = {
    "file": ("file", "filename", "path", "recording"),
    "subject": ("subject", "participant_id", "participant", "name"),
}
_SUFFIXES = "|".join(map(re.escape, sorted({*RECORDING_SUFFIXES, *_LIST_SUFFIXES, ".asc"})))
_FILE_NAME = re.compile(rf"""(?:{_SUFFIXES})["']?\s*(?:[,;|\t]|$)""", re.IGNORECASE)
_UNFIT_FOR_A_FILE_NAME = re.compile(r"[^\w.+ -]|^\.")
_HEAD_BYTES = 4096
_POOLED_ENTITIES = ("run", "split")


@dataclass(frozen=True)
class _Entry:
    path: Path
    subject: str = ""  # as a list file gives it


def is_collection(path: Path) -> bool:
    """Whether `path` stands for several recordings: a folder, or a text file that names some."""
    if path.is_dir():
        return True
    if path.suffix.lower() not in _LIST_SUFFIXES or not path.is_file():
        return False
    with opened(path) as file:
        head = file.read(_HEAD_BYTES)
    encoding, start = detect_encoding(head)
    lines = _content(decode(head[start:], encoding))
    # A signal table may name a file in its preamble, but not on every other line.
    return 2 * sum(bool(_FILE_NAME.search(line)) for line in lines) >= max(len(lines), 1)


def find_members(paths: Sequence[Path], each: bool, only: Sequence[str]) -> list[Member]:
    """The members that `paths` hold. Unless `each`, the runs of one subject make one member."""
    found = [entry for path in paths for entry in _expand(path)]
    entries = _matching(_without_repeats(found), only)
    groups: dict[tuple[str, Path | None], list[_Entry]] = {}
    for entry in entries:
        groups.setdefault((entry.path.stem, entry.path) if each else _pool(entry), []).append(entry)
    names = _unique([(name, group[0].path) for (name, _), group in groups.items()])
    return [
        Member(name, tuple(entry.path for entry in group), _subject(group[0]) or name)
        for name, group in zip(names, groups.values(), strict=True)
    ]


def own_model(folder: Path, member: Member) -> Path:
    """The model in `folder` that was made for `member`, or else for its subject."""
    models = {path.stem.casefold(): path for path in sorted(folder.glob(f"*{MODEL_SUFFIX}"))}
    if member.name.casefold() in models:
        return models[member.name.casefold()]
    subject = _fit_for_a_file_name(member.subject).casefold()
    wanted = _entities(member.name.casefold()).items()
    shared = {
        path: len(_entities(name).items() & wanted)
        for name, path in models.items()
        if name == subject or f"sub-{_entities(name).get('sub')}" == subject
    }
    best = [path for path, count in shared.items() if count == max(shared.values())]
    if len(best) == 1:
        return best[0]
    problem = f"{listing(path.name for path in best)} fit equally well" if best else "it has none"
    raise InputError(
        f"Cannot pick a model for {member.subject} in {folder}: {problem}. "
        f"Put the right one there as {member.name}{MODEL_SUFFIX}."
    )


def _expand(path: Path) -> list[_Entry]:
    if path.is_dir():
        return [_Entry(file) for file in find_recordings(path)]
    return _read_list(path) if is_collection(path) else [_Entry(path)]


def _read_list(path: Path) -> list[_Entry]:
    lines = _content(read_text(path))
    if _FILE_NAME.search(lines[0]):
        named = [(line.strip("\"'"), "") for line in lines]
    else:
        rows = read_table(path, _LIST_COLUMNS, [["file"]])
        named = [(row.text("file"), row.text("subject")) for row in rows]
    return [
        _Entry(path.parent / name.replace("\\", "/"), subject) for name, subject in named if name
    ]


def _content(text: str) -> list[str]:
    lines = (line.strip(" \t,;") for line in text.splitlines())
    return [line for line in lines if line and not line.startswith("#")]


def _without_repeats(entries: Iterable[_Entry]) -> list[_Entry]:
    """A run that counted twice would be tested on its own copy in cross-validation."""
    return list({(entry.path.resolve(), entry.subject): entry for entry in entries}.values())


def _matching(entries: Sequence[_Entry], patterns: Sequence[str]) -> list[_Entry]:
    chosen: set[_Entry] = set()
    for pattern in patterns:
        glob = pattern.casefold()
        hits = {entry for entry in entries if fnmatchcase(entry.path.name.casefold(), glob)}
        if not hits:
            raise InputError(
                f"None of the {len(entries)} recordings matches --only {printable(pattern)}. "
                "A pattern covers the whole file name, as in '*_run-[12]_*'."
            )
        chosen |= hits
    if not entries:
        raise InputError("The list names no recording. Put one path on each line.")
    return [entry for entry in entries if entry in chosen or not patterns]


def _entities(name: str) -> dict[str, str]:
    """The `key-value` parts of a BIDS name; none if `name` is no such name."""
    parts = [part.partition("-") for part in name.split("_")] if name.startswith("sub-") else []
    return {key: value for key, dash, value in parts if dash}


def _subject(entry: _Entry) -> str:
    label = _entities(entry.path.stem).get("sub")
    return entry.subject or (f"sub-{label}" if label else "")


def _pool(entry: _Entry) -> tuple[str, Path | None]:
    """A member's name, and the place that keeps it apart from others of that name.

    Sessions, tasks and acquisitions stay apart, since electrodes and labels differ between them.
    """
    if entry.subject:
        return entry.subject, None
    if entities := _entities(entry.path.stem):
        kept = [f"{key}-{value}" for key, value in entities.items() if key not in _POOLED_ENTITIES]
        return "_".join(kept), entry.path.parent
    return entry.path.stem, entry.path


def _fit_for_a_file_name(name: str) -> str:
    return _UNFIT_FOR_A_FILE_NAME.sub("_", name)


def _unique(named: Sequence[tuple[str, Path]]) -> list[str]:
    """Names that differ even where case does not count: by folder, and failing that by number."""
    names = [_fit_for_a_file_name(name) for name, _ in named]
    uses = Counter(map(str.casefold, names))
    unique: dict[str, str] = {}
    for name, (_, path) in zip(names, named, strict=True):
        if uses[name.casefold()] > 1:
            name = _fit_for_a_file_name(f"{name}_{path.absolute().parent.name}")
        numbered, copy = name, 1
        while numbered.casefold() in unique:
            copy += 1
            numbered = f"{name}-{copy}"
        unique[numbered.casefold()] = numbered
    return list(unique.values())
