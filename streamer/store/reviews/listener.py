"""A listener's own verdict on a whole recording. It lies among the reviews, and changes no count."""

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from devices.errors import InputError
from streamer.store.documents import check_format, checked, read_json, write_json
from streamer.store.reviews.review import reviews_folder, same_name, sound_digest

FORMAT = "cracklescope-listener/1"
EXAMINER = "examiner"  # who gives one during an exam


@dataclass(frozen=True)
class Opinion:
    listener: str
    crackles: bool
    saved: str
    channel: int | None
    sound: str  # the audio file's SHA-256

    @property
    def words(self) -> str:
        return "crackles" if self.crackles else "clear"


def opinion_of(
    sound: Path, channel: int | None = None, listener: str | None = None
) -> Opinion | None:
    """The named listener's, or else the latest. One that was given of other sound is none."""
    opinions = [_read(path) for path in _paths(sound)]
    digest = sound_digest(sound) if opinions else ""
    fitting = [
        own
        for own in opinions
        if own.channel == channel
        and digest in (own.sound, "")
        and (listener is None or same_name(own.listener, listener))
    ]
    return max(fitting, key=lambda own: datetime.fromisoformat(own.saved), default=None)


def record_opinion(sound: Path, channel: int | None, listener: str, crackles: bool | None) -> None:
    """None takes it back."""
    stem = f"{listener}.ch{channel}" if channel else listener
    earlier = (path for path in _paths(sound) if same_name(path.stem, stem))
    path = next(earlier, reviews_folder(sound) / f"{stem}.verdict")
    if crackles is None:
        path.unlink(missing_ok=True)
        return
    about = {"format": FORMAT, "listener": listener, "crackles": crackles, "channel": channel}
    saved = datetime.now().astimezone().isoformat()
    write_json(path, about | {"saved": saved, "sound_sha256": sound_digest(sound)})


def _paths(sound: Path) -> list[Path]:
    return sorted(reviews_folder(sound).glob("[!.]*.verdict"))


def _read(path: Path) -> Opinion:
    document = read_json(path)
    check_format(path, document, FORMAT)
    try:
        return Opinion(
            checked("listener", document["listener"], str),
            checked("crackles", document["crackles"], bool),
            datetime.fromisoformat(document["saved"]).astimezone().isoformat(),
            checked("channel", document["channel"], int | None),
            checked("sound_sha256", document["sound_sha256"], str),
        )
    except KeyError as error:
        raise InputError(f"{path} is damaged: the field {error} is missing.") from error
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{path} is damaged: {error}.") from error
