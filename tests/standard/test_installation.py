from importlib import metadata

import pytest

import linksim
from linksim.standard import nr_tables


def installed(monkeypatch, versions):
    def version(name):
        if name not in versions:
            raise metadata.PackageNotFoundError(name)
        return versions[name]

    monkeypatch.setattr(metadata, "version", version)


def test_a_mix_of_sionna_1_and_2_says_how_to_repair_it(monkeypatch):
    installed(monkeypatch, {"sionna": "2.0.1"})
    assert nr_tables.sionna_version() == "2.0.1"
    installed(monkeypatch, {"sionna": "2.0.1", "sionna-no-rt": "1.2.2"})
    with pytest.raises(
        linksim.LinksimError, match=r"pip uninstall .* `pip install sionna==2\.0\.1`.*LINKSIM_SIONNA=keep"
    ):
        nr_tables.sionna_version()
