import json
import re

from hatchling.metadata.core import ProjectMetadata
from hatchling.plugin.manager import PluginManager
from typer.testing import CliRunner

import cracklescope
from streamer.cli import app
from streamer.store.excerpt import joined
from streamer.store.journal import Journal
from streamer.store.recording import begin_manifest
from streamer.store.result import save
from tests.support import ROOT


def test_the_package_the_command_and_the_citation_give_one_version():
    version = cracklescope.__version__
    assert re.fullmatch(r"\d+\.\d+\.\d+", version)
    assert ProjectMetadata(str(ROOT), PluginManager()).version == version
    assert CliRunner().invoke(app, ["--version"]).output == f"cracklescope {version}\n"
    assert f"version: {version}" in (ROOT / "CITATION.cff").read_text().splitlines()


def test_a_saved_result_keeps_the_version_that_counted_it(tmp_path):
    result = cracklescope.Result({"name": "a.wav"}, "bedside")
    assert result.to_dict()["version"] == cracklescope.__version__
    result.version = "0.9.9"
    save(result, tmp_path / "a.json")
    assert cracklescope.load(tmp_path / "a.json").version == "0.9.9"


def test_a_result_from_before_versions_is_not_given_todays():
    older = cracklescope.load(ROOT / "tests" / "samples" / "recording-1")
    assert older.version is None
    assert older.to_dict()["version"] is None
    assert joined([older, older]).version is None


def test_a_run_that_was_cut_off_keeps_the_version_that_it_ran_with(tmp_path):
    begin_manifest(tmp_path, {"name": "night"}, "bedside", {})
    Journal(tmp_path).close()
    manifest = json.loads((tmp_path / "recording.json").read_text())
    assert manifest["version"] == cracklescope.__version__
    (tmp_path / "recording.json").write_text(json.dumps(manifest | {"version": "0.9.9"}))
    assert cracklescope.load(tmp_path).version == "0.9.9"
