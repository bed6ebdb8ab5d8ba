import hashlib
import os
import sys
import zipfile
from pathlib import Path

import pytest

from charlib.errors import CharlibError
from charlib.pdk.install import install_wheel

FILES = {"kit/models/n.sp": "n", "kit/models/corners/tt.sp": "tt", "kit/cells.sp": "cells", "kit/__init__.py": ""}
METADATA = {
    "kit-1.0.dist-info/METADATA": "Metadata-Version: 2.1\nName: kit\nVersion: 1.0\nRequires-Dist: absent\n",
    "kit-1.0.dist-info/WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
}


@pytest.fixture(autouse=True)
def index(tmp_path, monkeypatch):
    """The only place where pip may look for wheels."""
    folder = tmp_path / "index"
    folder.mkdir()
    monkeypatch.setenv("PIP_CONFIG_FILE", os.devnull)
    monkeypatch.setenv("PIP_NO_INDEX", "1")
    monkeypatch.setenv("PIP_FIND_LINKS", str(folder))
    return folder


@pytest.fixture
def destination(tmp_path):
    return tmp_path / "pdks" / "kit"


@pytest.fixture
def wheel(index):
    path = index / "kit-1.0-py3-none-any.whl"
    with zipfile.ZipFile(path, "w") as contents:
        for name, text in (FILES | METADATA).items():
            contents.writestr(name, text)
    return path


def checksum(path):
    return hashlib.sha256(path.read_bytes()).hexdigest()


def install(wheel, destination, *members):
    return install_wheel("kit==1.0", checksum(wheel), members, destination, wheel)


def installed(folder):
    return {path.relative_to(folder).as_posix(): path.read_text() for path in folder.rglob("[!.]*") if path.is_file()}


def test_only_matching_members_are_unpacked(wheel, destination):
    assert install(wheel, destination, "kit/models/*") == destination
    assert installed(destination) == {"kit/models/n.sp": "n", "kit/models/corners/tt.sp": "tt"}
    assert list(destination.parent.iterdir()) == [destination]


def test_pip_fetches_the_wheel_by_the_users_settings_without_its_dependencies(wheel, destination):
    pytest.importorskip("pip")
    install_wheel("kit==1.0", checksum(wheel).upper(), ["*/cells.sp"], destination)
    assert installed(destination) == {"kit/cells.sp": "cells"}


def test_a_failed_download_says_what_to_do_offline(destination):
    pytest.importorskip("pip")
    with pytest.raises(CharlibError, match=r"No matching distribution.*offline, run `pip download .*'kit==1.0'`"):
        install_wheel("kit==1.0", "0" * 64, ["*"], destination)
    assert not any(destination.parent.iterdir())


def test_a_python_without_pip_is_told_how_to_get_it(destination, monkeypatch):
    monkeypatch.setitem(sys.modules, "pip", None)
    with pytest.raises(CharlibError, match=r"needs pip.*-m ensurepip"):
        install_wheel("kit==1.0", "0" * 64, ["*"], destination)


def test_a_second_install_needs_no_wheel(wheel, destination):
    sha256 = checksum(wheel)
    install(wheel, destination, "*.sp", "*.py")
    wheel.unlink()
    assert install_wheel("kit==1.0", sha256, ["*.py", "*.sp"], destination) == destination
    assert installed(destination) == FILES


def test_other_patterns_or_another_wheel_replace_the_install(wheel, destination):
    install(wheel, destination, "*")
    install(wheel, destination, "*/cells*")
    assert installed(destination) == {"kit/cells.sp": "cells"}
    with zipfile.ZipFile(wheel, "a") as contents:
        contents.writestr("kit/cells.lef", "lef")
    install(wheel, destination, "*/cells*")
    assert installed(destination) == {"kit/cells.sp": "cells", "kit/cells.lef": "lef"}


def test_a_wrong_checksum_installs_nothing(wheel, destination):
    with pytest.raises(CharlibError, match=f"SHA-256 is {checksum(wheel)}, but that of kit==1.0 is 0000"):
        install_wheel("kit==1.0", "0" * 64, ["*"], destination, wheel)
    assert not any(destination.parent.iterdir())


def test_a_failed_rename_keeps_the_earlier_install(wheel, destination, monkeypatch):
    def rename(source, target):
        if source.name == "new":
            raise OSError(28, "No space left on device")
        os.rename(source, target)

    install(wheel, destination, "*/cells.sp")
    monkeypatch.setattr(Path, "rename", rename)
    with pytest.raises(CharlibError, match="cannot install here: No space left"):
        install(wheel, destination, "*")
    assert installed(destination.parent) == {"kit/kit/cells.sp": "cells"}


def test_a_pattern_that_matches_nothing_is_named(wheel, destination):
    with pytest.raises(CharlibError, match=r"no file in this wheel matches \*\.gds"):
        install(wheel, destination, "*.sp", "*.gds")
    assert not destination.exists()


@pytest.mark.parametrize("name", ["../../out.sp", "kit/../../out.sp", "..\\out.sp", "{tmp}/out.sp"])
def test_a_member_that_points_outside_is_refused(wheel, destination, tmp_path, name):
    with zipfile.ZipFile(wheel, "a") as contents:
        contents.writestr(name.format(tmp=tmp_path), "")
    with pytest.raises(CharlibError, match="points outside"):
        install(wheel, destination, "*.sp")
    assert not list(tmp_path.rglob("*.sp"))


def test_the_users_own_files_are_never_replaced(wheel, destination):
    destination.mkdir(parents=True)
    (destination / "mine.sp").write_text("mine")
    with pytest.raises(CharlibError, match="charlib did not install it"):
        install(wheel, destination, "*")
    assert installed(destination) == {"mine.sp": "mine"}


def test_a_link_to_an_empty_folder_is_followed(wheel, tmp_path):
    (tmp_path / "disk").mkdir()
    (tmp_path / "link").symlink_to("disk")
    install(wheel, tmp_path / "link", "*/cells.sp")
    assert installed(tmp_path / "disk") == {"kit/cells.sp": "cells"}


def test_an_archive_that_is_missing_or_no_wheel_is_named(tmp_path, destination):
    archive = tmp_path / "kit.whl"
    with pytest.raises(CharlibError, match=r"kit\.whl: cannot read this file"):
        install_wheel("kit==1.0", "0" * 64, ["*"], destination, archive)
    archive.write_text("text")
    with pytest.raises(CharlibError, match=r"kit\.whl: cannot unpack this as a wheel"):
        install(archive, destination, "*")
