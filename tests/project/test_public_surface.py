"""Each release's names, signatures, commands, flags and JSON keys are still there. More may be added."""

from pathlib import Path

from tests.project.surface import surface


def test_every_release_keeps_its_public_surface():
    files, today = sorted((Path(__file__).parent / "surfaces").glob("*.txt")), surface()
    assert files
    for file in files:
        assert [line for line in file.read_text().splitlines() if line not in today] == [], file.stem
