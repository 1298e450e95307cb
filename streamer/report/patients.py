"""Sorts what was found by patient, so that no file holds two, and names each one's file."""

import hashlib
import re
from pathlib import Path

from devices.errors import InputError
from streamer.store.exam import is_exam, open_exam, patient_key

_LONGEST_NAME = 40  # letters of a patient's name in a file's


def grouped_by_patient(
    paths: list[Path], name: str | None, problems: list[str]
) -> dict[str, list[Path]]:
    """What goes into each file: a patient's exams, one exam without a name, or all single recordings.

    The key is a tag for the file's name, which is empty for the single recordings. `name` picks a
    patient. An exam that can't be read is added to `problems`.
    """
    if name is not None and (missing := [path for path in paths if not path.exists()]):
        raise InputError(f"{missing[0]} does not exist.")
    groups: dict[str, list[Path]] = {}
    names = set()
    for path in paths:
        try:
            exam = open_exam(path) if is_exam(path) else None
        except InputError as error:
            if len(paths) == 1:
                raise
            problems.append(f"{error} Whose exam it is can't be told, so it is left out.")
            continue
        if exam and exam.patient:
            names.add(exam.name)
            tag = name_tag(exam.name)
        else:
            tag = _folder_tag(path, paths) if exam else ""
        groups.setdefault(tag, []).append(path)
    if name is None:
        return groups
    if name_tag(name) not in groups:
        there = ", ".join(sorted(names)) or "none"
        raise InputError(f"No exam here is named {name!r}. The names are: {there}.")
    return {name_tag(name): groups[name_tag(name)]}


def name_tag(name: str) -> str:
    """Two names never share one: where the words alone don't spell the name, a digest follows."""
    key = patient_key(name)
    words = re.findall(r"[^\W_]+", key[:_LONGEST_NAME])
    return "-".join(words) + ("" if words and " ".join(words) == key else _digest(key))


def _folder_tag(folder: Path, every: list[Path]) -> str:
    name = folder.resolve().name
    is_alone = sum(other.resolve().name.casefold() == name.casefold() for other in every) == 1
    return f"no-name_{name}" + ("" if is_alone else _digest(str(folder.resolve())))


def _digest(text: str) -> str:
    return "_" + hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:8]
