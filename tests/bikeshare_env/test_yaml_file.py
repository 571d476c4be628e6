import pytest

from bikeshare_env.errors import InputError
from bikeshare_env.support.yaml_file import parse_yaml_value, read_yaml
from tests.bikeshare_env.importing.made_up import write

PRESET = "name: Süd\nlearner:\n  rate: 1e-3\n  layers: [64, 32]\n"


@pytest.mark.parametrize(
    "content",
    [
        PRESET.encode("utf-8-sig"),
        PRESET.encode("utf-16"),
        PRESET.replace("\n", "\r\n"),
        f"---\n{PRESET}",
    ],
)
def test_typed_files_read_alike(tmp_path, content):
    expected = {"name": "Süd", "learner": {"rate": 0.001, "layers": [64, 32]}}
    assert read_yaml(write(tmp_path, "preset.yaml", content)) == expected


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1e-3", 0.001),
        ("010", 10),
        ("3_000", 3000),
        ("7:30", "7:30"),
        ("False", False),
        ("[1, a]", [1, "a"]),
        ("", None),
    ],
)
def test_values(text, value):
    assert repr(parse_yaml_value(text)) == repr(value)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a: 1\nb: 2\na: 3\n", "line 3: the key 'a' is set twice"),
        ("a:\n\tc: 2\n", "line 2: .*Use spaces in place of tabs"),
        ("a: [1, 2\n", "line 2: .*expected ',' or ']'"),
        ("a:1\n", "a space after the colon"),
        ("a: !!python/name:os.getcwd\n", "could not determine a constructor"),
        ("a: !!int many\n", "not valid YAML"),
        ("a: 1\n---\na: 2\n", "expected a single document"),
        (PRESET.encode("cp1252"), "UTF-8"),
        pytest.param("a: " + "[" * 500, "not valid YAML", id="deep"),
        pytest.param("#" * 300_000, "larger than the limit", id="large"),
    ],
)
def test_mistakes_are_refused(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read_yaml(write(tmp_path, "preset.yaml", content))
