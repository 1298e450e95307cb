import pytest
from typer.testing import CliRunner

from streamer import InputError
from streamer.chest.file_names import plain_words, shared_words
from streamer.chest.reader import contradict, zone_of
from streamer.chest.sites import STANDARD, TOURS, is_site_name, parse_sites, site_in
from streamer.cli import app
from streamer.exam.folder import SiteFolder


@pytest.mark.parametrize(
    ("zone", "names"),
    [
        ("right-lower-posterior", "RLL,right base,R lower lobe,rt. basal,RLZ,Pr,right back"),
        (
            "right-lower-posterior",
            "R LL,R.L.L.,base of the right lung,right side lower lobe",
        ),
        ("left-upper-anterior", "LUL,left upper lobe,left front,anterior-left,left upper front"),
        (
            "right-middle-anterior",
            "RML,right middle lobe,right mid zone,right middle lobe anterior",
        ),
        ("left-middle-anterior", "lingula"),
        ("right-apex-anterior", "right apex,R apical,right side apex,right supraclavicular"),
        ("left-upper-posterior", "LUL posterior,left upper back,left apex back"),
        ("left-lower-lateral", "left lateral base,left lower side,LLL axilla"),
        ("right-middle-lateral", "Lr,right side,right axilla"),
        (
            "left-lower-posterior",
            "left-base,left base 2,LLL2,L LL,LL base,base LL,LL lobe,left infrascapular",
        ),
        ("trachea", "Tc,tracheal"),
    ],
)
def test_clinicians_words_find_their_zone_typed_and_in_file_names(zone, names):
    for name in names.split(","):
        (typed,), filed = parse_sites(name), site_in(f"107_2b3 {name}_AKGC417L")
        assert (zone_of(typed).name, zone_of(filed).name) == (zone, zone), name
        assert is_site_name(typed)
        assert is_site_name(filed)


@pytest.mark.parametrize(
    "name", ["apex", "bases", "left-upper-abdomen", "left-right-base", "rul-lower", "channel-1"]
)
def test_a_name_that_could_be_anywhere_stays_accepted_and_off_the_map(name):
    assert (parse_sites(name), zone_of(name)) == ([name], None)


def test_two_names_for_one_zone_stay_two_sites():
    assert parse_sites("left base,Pl,LLL") == ["left-base", "posterior-left", "lll"]


def test_the_patients_left_is_on_the_examiners_right_from_the_front_only():
    names = "right side", "RUL", "trachea", "LUL", "left side", "LLL", "RLL"
    assert [zone_of(name).column for name in names] == [-2, -1, 0, 1, 2, -1, 1]


@pytest.mark.parametrize("tour", ["bases", "lobes", "full"])
def test_a_tour_goes_left_against_right_and_nowhere_twice(tour):
    zones = [zone_of(site) for site in TOURS[tour]]
    assert [zone._replace(side="right") for zone in zones[::2]] == zones[1::2]
    assert len(set(zones)) == len(zones) <= 16


def test_files_go_to_the_sites_that_they_name_most_plainly(tmp_path, wav):
    (folder := tmp_path / "visit").mkdir()

    def add(*names):
        for name in names:
            (folder / f"p7 {name}.wav").write_bytes(wav.read_bytes())

    add("left posterior")
    assert SiteFolder(folder).sites() == STANDARD
    add("left posterior upper", "RLL", "heart")
    assert SiteFolder(folder).sites() == ["rll", "left-posterior-upper", "posterior-left"]
    found = SiteFolder(folder).files(
        ["posterior-left", "right-base", "left-upper-posterior", "rul"]
    )
    assert {site: take.path.stem for (site, _), take in found.items()} == {
        "posterior-left": "p7 left posterior",
        "right-base": "p7 RLL",
        "left-upper-posterior": "p7 left posterior upper",
    }
    add("right lower lobe")
    with pytest.raises(InputError, match="Keep one"):
        SiteFolder(folder).files(["right-base"])


@pytest.mark.parametrize(
    ("name", "zone"),
    [
        ("RUL post physio", "right-upper-anterior"),
        ("RML post-op day 2", "right-middle-anterior"),
        ("right mid scapular", "right-middle-posterior"),
        ("Al Smith RLL", None),
        ("AR_LLL", None),
        ("side room 2 LLL", "left-lower-posterior"),
        ("left base side-lying", "left-lower-posterior"),
        ("RLL_post", "right-lower-posterior"),
        ("RUL back monday", "right-upper-posterior"),
        ("RUL_post", None),
        ("RUL lying on back", "right-upper-anterior"),
        ("RUL on back", None),
        ("LLL right lateral decubitus", "left-lower-posterior"),
        ("RUL_right_lateral_decubitus", "right-upper-anterior"),
        ("left base lying on right side", "left-lower-posterior"),
        ("right base left side down", "right-lower-posterior"),
        ("right lateral decubitus", None),
        ("left base vs right base", None),
        ("L Jones back", None),
        ("ZOOM0001_LR", None),
        ("Al Smith", None),
        ("Smith_AR_2", None),
        ("Pr Dupont", None),
        ("we'll see", None),
        ("smith_Pl", None),
        ("p7_AL", "left-upper-anterior"),
        ("101_1b1_Al_sc_Meditron", "left-upper-anterior"),
        ("101_1b1_Lr_sc_Meditron", "right-middle-lateral"),
        ("left lower sternal edge", None),
        ("heart apex left", None),
        ("RLL superior segment", None),
        ("RUL posteriorly", "right-upper-posterior"),
        ("RUL dorsal", "right-upper-posterior"),
        ("LLL anteriorly", "left-lower-anterior"),
        ("right posterior superior", "right-upper-posterior"),
        ("left lower leg", None),
        ("AR 72 M", None),
        ("Ar 72 m", None),
        ("left back uper", None),
        ("RUL hinten", None),
        ("RUL Hinten", None),
        ("hinten RUL", None),
        ("Hinten RUL", None),
        ("RUL take 2 from behind", None),
        ("Posterioly RUL", None),
        ("right back cranial", None),
        ("Top left back", None),
        ("Posterolateral LUL", None),
        ("P RUL", None),
        ("left_base_P7_2026-03-02T09-30", "left-lower-posterior"),
        ("Patient A RUL", "right-upper-anterior"),
        ("left back uper2", None),
        ("left back T3", None),
        ("left front 6ICS", None),
        ("RUL post take 2", None),
        ("RUL post wall", None),
        ("left base post transfusion", "left-lower-posterior"),
        ("LLL side wall", "left-lower-lateral"),
        ("AR 72M", None),
        ("PL 1956", None),
        ("Mr AL", None),
        ("left upper back hinten", "left-upper-posterior"),
        ("Jane Smith RUL take 2", None),
        ("bed 4 left base 2026-03-02", "left-lower-posterior"),
    ],
)
def test_other_words_in_a_files_name_never_move_its_site(name, zone):
    site = site_in(name)
    assert (site and zone_of(site).name) == zone


@pytest.mark.parametrize(
    ("name", "patient", "zone"),
    [
        ("Al Smith RLL", "Al Smith", "right-lower-posterior"),
        ("AR_LLL", "AR", "left-lower-posterior"),
        ("smith_Pl", "Smith", "left-lower-posterior"),
        ("Jane Smith RUL take 2", "SMITH, Jane", "right-upper-anterior"),
        ("Smith Hinten RUL", "Smith", None),
    ],
)
def test_the_patients_own_name_leaves_a_file_its_usual_site(name, patient, zone):
    site = site_in(name, known=plain_words(patient))
    assert (site and zone_of(site).name) == zone


def test_a_word_that_all_the_files_have_is_no_unknown_word():
    names = ["Smith RUL", "smith LUL", "Smith Hinten RUL"]
    assert [site_in(name, known=shared_words(names)) for name in names] == ["rul", "lul", None]
    assert shared_words(["Hinten RUL"]) == set()


def test_a_file_is_for_one_site_or_none(tmp_path, wav):
    (folder := tmp_path / "visit").mkdir()
    for name in (
        "left base lying on right side",
        "ZOOM0001_LR",
        "Al Smith",
        "p7 heart",
        "left apex",
    ):
        (folder / f"{name}.wav").write_bytes(wav.read_bytes())
    found = SiteFolder(folder).files([*STANDARD, "heart", "apex", "left-apex"])
    assert {site: take.path.stem for (site, _), take in found.items()} == {
        "posterior-left": "left base lying on right side",
        "heart": "p7 heart",
        "left-apex": "left apex",
    }
    with pytest.raises(InputError, match="plainly named"):
        SiteFolder(folder).files(["lateral-right", "anterior-left"])


def test_the_user_can_give_a_file_its_site_and_is_told_where_each_went(tmp_path, wav):
    (folder := tmp_path / "visit").mkdir()
    for name in ("RUL hinten", "LLL"):
        (folder / f"{name}.wav").write_bytes(wav.read_bytes())

    def exam(*options):
        paths = "--from", str(folder), "--save", str(tmp_path / "exams")
        done = CliRunner().invoke(app, ["exam", *paths, "--speed", "500", *options])
        assert done.exit_code == 0, done.output
        return done.stderr

    said = exam()
    assert "LLL.wav is LLL: left lower, at the back." in said
    assert "--site 'RUL hinten.wav=" in said
    said = exam("--site", "RUL hinten.wav=RUL back")
    assert "RUL hinten.wav is RUL back: right upper, at the back." in said


def test_names_contradict_only_in_what_both_say():
    pairs = ("RUL", "RUL back"), ("right back", "RUL back"), ("RLL", "LLL"), ("RLL", "right apex")
    assert [contradict(*(name.lower() for name in pair)) for pair in pairs] == [
        False,
        False,
        True,
        True,
    ]
