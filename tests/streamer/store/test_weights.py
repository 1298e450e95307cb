import io
import json
import zipfile
from pathlib import Path

import numpy as np
import pytest

from devices.errors import InputError
from dsp.stages.network import WEIGHTS_FOLDER, shipped
from streamer.store.method.weights import TrainingSet, read_weights, save_weights

SAMPLE = Path(__file__).parents[2] / "samples" / "weights-1.npz"
PLATT = {"scale": np.array([0.5, -1], np.float32)}


@pytest.fixture
def saved(tmp_path):
    (sound := tmp_path / "Ann Müller.wav").write_bytes(b"her sound")
    path = tmp_path / "ward.npz"
    save_weights(
        path, {"platt_scaling": PLATT}, [TrainingSet("ward", 1, 1)], ["Ann Müller"], [sound]
    )
    return path


def rewritten(path, changes):
    """None removes an array."""
    arrays = dict(np.load(path)) | changes
    np.savez_compressed(
        path, **{name: array for name, array in arrays.items() if array is not None}
    )
    return path


def about(path, **changes):
    document = json.loads(np.load(path)["about"].tobytes()) | changes
    return {"about": np.frombuffer(json.dumps(document).encode(), np.uint8)}


def test_the_parts_that_were_not_fitted_are_the_shipped_ones(saved):
    weights = read_weights(saved)
    assert (weights.name, weights.training_sets) == ("ward", (TrainingSet("ward", 1, 1),))
    assert weights.part("platt_scaling")["scale"].tolist() == [0.5, -1]
    assert weights.part("classifier") is shipped("classifier")


def test_the_digest_follows_the_arrays_and_not_the_name(saved):
    digest = read_weights(saved).digest
    renamed = saved.rename(saved.with_name("other.npz"))
    assert read_weights(renamed).digest == digest
    other = {"platt_scaling/scale": np.array([0.5, -1.001], np.float32)}
    assert read_weights(rewritten(renamed, other)).digest != digest


def test_it_knows_whom_it_was_trained_on_and_holds_no_name(saved, tmp_path):
    weights = read_weights(saved)
    assert weights.trained_on_patient("ann mu\u0308ller")
    assert not weights.trained_on_patient("Ann Miller")
    (copy := tmp_path / "copy.wav").write_bytes(b"her sound")
    assert weights.trained_on_recording(copy)
    copy.write_bytes(b"another sound")
    assert not weights.trained_on_recording(copy)
    assert b"ller" not in np.load(saved)["about"].tobytes()
    assert saved.stat().st_mode & 0o077 == 0


def test_the_first_format_still_opens():
    weights = read_weights(SAMPLE)
    assert (weights.detector_version, weights.digest) == (6, "d5ce4b4a3a34081c")
    assert weights.part("platt_scaling")["scale"].tolist() == [0.75, 0.25]
    assert weights.trained_on_patient("p1")


def test_weights_for_another_detector_version_open_whatever_their_shapes(saved):
    changes = about(saved, detector_version=1) | {"platt_scaling/scale": np.zeros(7)}
    assert read_weights(rewritten(saved, changes)).detector_version == 1


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"platt_scaling/scale": np.zeros(3)}, r"shape \(3,\), and not \(2,\)"),
        ({"platt_scaling/scale": np.array([1, np.nan])}, "finite numbers"),
        ({"platt_scaling/scale": np.array(["a", "b"])}, "finite numbers"),
        ({"platt_scaling/scale": np.array([print, 1], object)}, "no file of weights"),
        ({"platt_scaling/scale": np.zeros(3_000_000)}, "over 20 MB"),
        ({"platt_scaling/scale": None}, "holds no weights"),
        ({"platt_scaling/more": np.zeros(2)}, "'more' of its platt_scaling is unknown"),
        ({"verifier/last": np.zeros((65, 1))}, "'first' of its verifier is missing"),
        ({"oracle/scale": np.zeros(2)}, "no part of the monitor"),
        ({"about": np.arange(9)}, "damaged"),
    ],
)
def test_wrong_arrays_are_refused_with_their_fault(saved, changes, message):
    with pytest.raises(InputError, match=message):
        read_weights(rewritten(saved, changes))


def test_dilations_that_would_fill_the_memory_are_refused(saved):
    network = {f"breaths/{name}": shipped("breaths")[name] for name in ("first", "layers", "last")}
    with pytest.raises(InputError, match="another network"):
        read_weights(rewritten(saved, network | {"breaths/dilations": np.full(8, 10**9)}))


def test_a_newer_format_asks_for_an_upgrade(saved):
    with pytest.raises(InputError, match="Upgrade cracklescope"):
        read_weights(rewritten(saved, about(saved, format="cracklescope-weights/2")))


def test_other_files_are_refused(tmp_path):
    header = io.BytesIO()
    huge = {"descr": "<f8", "fortran_order": False, "shape": (10**15,)}
    np.lib.format.write_array_header_1_0(header, huge)
    with zipfile.ZipFile(tmp_path / "claims.npz", "w") as archive:
        archive.writestr("about.npy", header.getvalue())
    for path, message in [
        (tmp_path / "claims.npz", "damaged"),
        (tmp_path / "none.npz", "No such file"),
        (tmp_path, "not a file"),
        (SAMPLE.with_name("calibration-1.json"), "no file of weights"),
        (WEIGHTS_FOLDER / "verifier.npz", "no weights for cracklescope"),
    ]:
        with pytest.raises(InputError, match=message):
            read_weights(path)


def test_a_file_with_any_byte_changed_or_cut_short_is_refused_or_read_right(saved):
    whole, expected = saved.read_bytes(), read_weights(saved)
    for at in range(len(whole)):
        for damaged in (whole[:at], whole[:at] + bytes([whole[at] ^ 0xFF]) + whole[at + 1 :]):
            saved.write_bytes(damaged)
            try:
                weights = read_weights(saved)
            except InputError:
                continue
            assert weights == expected
