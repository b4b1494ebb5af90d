import pytest
from click.testing import CliRunner

from odered_cli import examples
from odered_cli.commands.main import main

SPIRAL = "# θ\ntitle: >\n  A spiral:\n  inward\n"


@pytest.fixture
def gallery(tmp_path, monkeypatch):
    """A package laid out as in the wheel."""
    folder = tmp_path / "gallery"
    folder.mkdir()
    (folder / "hydrogen_spiral.yaml").write_text(SPIRAL, encoding="utf-8")
    (folder / "ikeda.yaml").write_text("title: 1979\n")
    (tmp_path / "outside.yaml").write_text("title: Not an example\n")
    monkeypatch.setattr(examples, "_PACKAGE", tmp_path)


def odered(*args):
    return CliRunner().invoke(main, args)


def test_the_list_has_names_and_titles(gallery):
    assert odered("examples").stdout == "hydrogen_spiral  A spiral: inward\nikeda            1979\n"


@pytest.mark.parametrize("name", ["hydrogen_spiral", "Hydrogen-Spiral.yaml"])
def test_an_example_is_printed_as_it_is(gallery, name):
    assert odered("examples", name).stdout == SPIRAL


@pytest.mark.parametrize("name", ["hydrogen", "hydrogin_spirl"])
def test_a_near_name_is_suggested(gallery, name):
    result = odered("examples", name)
    assert result.exit_code == 2 and "Did you mean hydrogen_spiral?" in result.stderr


def test_a_name_is_not_a_path(gallery):
    result = odered("examples", "../outside")
    assert (result.exit_code, result.stdout) == (2, "")


def test_names_are_completed(gallery):
    request = {"_ODERED_COMPLETE": "bash_complete", "COMP_WORDS": "odered examples hy", "COMP_CWORD": "2"}
    assert CliRunner().invoke(main, env=request).stdout == "plain,hydrogen_spiral\n"


def test_the_real_gallery_is_found():
    assert odered("examples").exit_code == 0
    assert examples.gallery_folder().is_dir()
