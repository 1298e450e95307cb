"""Copies a file's verdicts and corrections to the exam that is made from it."""

from collections.abc import Sequence
from dataclasses import replace

from devices.files.audio_file import AudioFile
from streamer.exam.controller import ExamController
from streamer.store.exam import Stretch
from streamer.store.loading import load
from streamer.store.recording import (
    ByEar,
    SavedRecording,
    add_verdicts,
    read_manifest,
    save_original,
)
from streamer.store.reviews.corrections import part_of, reviews_of
from streamer.store.reviews.folder import review_path
from streamer.store.reviews.listener import on_part, opinions_of
from streamer.store.reviews.review import samples_digest, sound_digest
from streamer.store.same_sound import sound_key


def copy_reviews(file: AudioFile, controller: ExamController, stretches: Sequence[Stretch]) -> None:
    """Each of the new recordings gets the verdicts and the corrections that concern its spot."""
    path = file.path.parent if isinstance(file, SavedRecording) else file.path
    key = sound_key(path, file.channel, file.layout)
    for stretch in stretches:
        save_original(controller.exam.folder / stretch.recording, key)
    unused: list[str] = []
    channels = None, file.channel
    opinions = [opinion for opinion in opinions_of(path, unused) if opinion.channel in channels]
    reviews = [review for review in reviews_of(path, unused) if review.channel in channels]
    copied = set()
    for stretch in stretches if opinions or reviews else ():
        folder = controller.exam.folder / stretch.recording
        source = read_manifest(folder).source
        start = source["starts_at"]
        end = start + load(folder).duration
        if said := on_part(opinions, (start, end), is_all=len(stretches) == 1):
            copied.update(said)
            add_verdicts(
                folder,
                [
                    ByEar(opinion.listener, opinion.crackles, opinion.saved, blind=opinion.blind)
                    for opinion in said
                ],
            )
        for part in (part_of(review, start, end) for review in reviews):
            if part.edited:
                part.sound = sound_digest(folder)
                part.samples = samples_digest(folder)
                part.detected = replace(part.detected, source=source)
                part.save(review_path(folder, part.reviewer), corrections=False)
        unused += controller.results.read(stretch.recording)
    if len(stretches) > 1:
        unused += [
            f"A verdict of {opinion.listener} on {path} is not used, since it is of no one site. "
            "Give it again in `cracklescope review`, on the exam."
            for opinion in opinions
            if opinion.crackles is not None and opinion not in copied
        ]
    controller.messages.extend(dict.fromkeys(unused))
