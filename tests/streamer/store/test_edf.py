import numpy as np
import pyedflib
import pytest
import soundfile

from devices.files.audio_file import AudioFile
from streamer.store.exports.edf import write_edf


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


@pytest.mark.parametrize(("rate", "seconds"), [(4000, 1), (44100, 0.5), (192000, 0.125)])
def test_a_record_is_a_second_unless_that_is_over_61440_bytes(tmp_path, rate, seconds):
    soundfile.write(tmp_path / "a.wav", sound := np.sin(np.arange(round(2.3 * rate)) / 9) / 4, rate)
    write_edf(tmp_path / "a.edf", AudioFile(tmp_path / "a.wav"), 2.3, [(1.7, 1.71, "fine crackle")])
    with pyedflib.EdfReader(str(tmp_path / "a.edf")) as edf:
        assert (edf.datarecord_duration, edf.getSampleFrequency(0)) == (seconds, rate)
        assert ((tmp_path / "a.edf").stat().st_size - 768) / edf.datarecords_in_file <= 61440
        assert edf.readSignal(0)[: len(sound)] == pytest.approx(sound, abs=1e-4)
        assert edf.readAnnotations()[0] == pytest.approx([1.7])
