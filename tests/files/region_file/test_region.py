import pytest

from handsrc import InputError
from handsrc.files.region_file.load import find_region, load_region
from support import ROOT


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"inputs": {"catchment": "x"}}, r"unknown key 'catchment' in \[inputs\]. Did you mean 'catchments'"),
        ({"roughnes": {"prior": 0.1}}, "Did you mean 'roughness'"),
        ({"stages": {"prior": 0.1}}, r"belongs under \[roughness\]"),
        ({"inputs": {"hand": "gone.tif"}}, r"\[inputs\] hand: .*gone.tif does not exist"),
        ({"inputs": {"hand": None}}, "give hand"),
        ({"stages": {"values": [0, 2, 1]}}, "1 follows 2"),
        ({"stages": {"values": [0, 1], "step": 1}}, "not both"),
        ({"stages": {"step": 0}}, r"\[stages\] step: it should be greater than"),
        ({"stages": {"step": 0.0001}}, "252,985 stages"),
        ({"roughness": {"prior": -1}}, r"\[roughness\] prior"),
        ({"roughness": {"calibration": "best"}}, "'channel' or 'auto'"),
        ({"units": {"length": "yards"}}, "unknown unit 'yards'"),
        ({"gauges": {"sites": "reaches.csv"}}, r"\[gauges\] observations is missing"),
    ],
)
def test_mistakes_are_explained(valley, sections, message):
    with pytest.raises(InputError, match=rf"region\.toml: .*{message}"):
        load_region(valley.region(**sections))


def test_broken_toml_and_later_formats(work):
    with pytest.raises(InputError, match=r"not valid TOML.*line 2"):
        load_region(work.text("a.toml", "[inputs]\nhand = hand.tif"))
    with pytest.raises(InputError, match="Upgrade"):
        load_region(work.text("a.toml", "format_version = 2"))


def test_a_file_saved_on_windows(valley):
    text = valley.region().read_text().replace('"hand.tif"', r"'.\hand.tif'").replace("\n", "\r\n")
    region, _ = load_region(valley.text("windows.toml", text, "utf-8-sig"))
    assert region.inputs.hand == (valley.folder / "hand.tif").resolve()


def test_regions_by_name_and_by_folder(valley, monkeypatch):
    monkeypatch.chdir(valley.folder)
    own = valley.text("configs/creek.toml", "")
    assert find_region("creek") == own.resolve()
    assert find_region(valley.region().parent).name == "region.toml"
    with pytest.raises(InputError, match=r"no such region.*creek.*sample"):
        find_region("river")


def test_the_template_lacks_only_its_files():
    with pytest.raises(InputError) as error:
        load_region(ROOT / "configs" / "nhdplus-template.toml")
    assert all("does not exist" in line for line in str(error.value).splitlines())
