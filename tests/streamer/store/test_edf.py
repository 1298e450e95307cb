import numpy as np
import pyedflib
import pytest
import soundfile

from devices.files.audio_file import AudioFile
from streamer.store.edf import write_edf


def test_sixteen_minutes_at_44_khz_open_in_edflib(tmp_path):
    second = np.round(8000 * np.sin(np.arange(44100) / 9)).astype(np.int16)
    with soundfile.SoundFile(tmp_path / "a.wav", "w", 44100, 1) as file:
        for _ in range(960):
            file.write(second)
    labels = [(959 + n / 100, 959.005 + n / 100, "fine crackle") for n in range(60)]
    write_edf(tmp_path / "a.edf", AudioFile(tmp_path / "a.wav"), 960, labels)
    with pyedflib.EdfReader(str(tmp_path / "a.edf")) as edf:
        assert edf.readSignal(0, 959 * 44100, 44100) == pytest.approx(second / 32768, abs=1e-5)
        assert edf.readAnnotations()[0] == pytest.approx([start for start, _, _ in labels])
