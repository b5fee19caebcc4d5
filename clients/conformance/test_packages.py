"""What is in the packages that clients/test builds and installs."""

import json
import tarfile
import tomllib
import zipfile

import pytest

from harness.process import CLIENTS

VERSION = tomllib.loads((CLIENTS / "python/pyproject.toml").read_text())["project"]["version"]
PERL = f"Starch-Client-{VERSION}.tar.gz"
LICENCE_FOLDERS = {
    f"starch_client-{VERSION}-py3-none-any.whl": f"starch_client-{VERSION}.dist-info/licenses/",
    f"starch_client-{VERSION}.tar.gz": "",
    f"starch-client-{VERSION}.tgz": "",
    PERL: "",
}


def files_of(package):
    """By path; that of a tarball's file starts below the top folder."""
    path = CLIENTS / "build" / package
    if path.suffix == ".whl":
        with zipfile.ZipFile(path) as wheel:
            return {name: wheel.read(name) for name in wheel.namelist()}
    with tarfile.open(path) as tar:
        return {file.name.partition("/")[2]: tar.extractfile(file).read() for file in tar if file.isfile()}


@pytest.mark.parametrize("package", LICENCE_FOLDERS)
def test_each_package_has_the_same_version_and_the_projects_licences(package):
    files = files_of(package)
    for licence in ("LICENSE-APACHE", "LICENSE-MIT"):
        assert files[LICENCE_FOLDERS[package] + licence] == (CLIENTS.parent / licence).read_bytes()


def test_the_perl_distribution_has_every_module_and_names_both_licences():
    files, source = files_of(PERL), CLIENTS / "perl"
    assert {str(path.relative_to(source)) for path in source.glob("lib/**/*.pm")} <= files.keys()
    assert sorted(json.loads(files["META.json"])["license"]) == ["apache_2_0", "mit"]
