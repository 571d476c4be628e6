import pytest

from bikeshare_env.errors import InputError
from bikeshare_env.importing.readers.yaml_file import parse_yaml_value, read_yaml
from tests.bikeshare_env.importing.made_up import write

PRESET = "name: Süd\nlearner:\n  rate: 1e-3\n  layers: [64, 32]\n"
LAUGHS = "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(30))


@pytest.mark.parametrize(
    "content",
    [
        PRESET.encode("utf-8-sig"),
        PRESET.encode("utf-16"),
        PRESET.encode("utf-16-be"),
        PRESET.replace("\n", "\r\n").encode("cp1252"),
        PRESET.replace("  ", "\t").replace(": ", ":\t"),
        PRESET.replace(" ", "\xa0"),
        f"---\n{PRESET}---\n",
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
        ("a: 1\nb: 2\na: 3\n", "line 3: the key 'a' is already set on line 1"),
        ("a:\n  b: 1\n\tc: 2\n", "line 3: indents mix tabs and spaces"),
        ("a: [1, 2\n", "line 1"),
        ("a:1\n", "a space after the colon"),
        ("a: !!python/name:os.getcwd\n", "is not allowed"),
        ("a: &a [*a]\n", "refers to itself"),
        ("a: 1\n---\na: 2\n", "several documents"),
        pytest.param("a: " + "[" * 500, "nested more than", id="deep"),
        pytest.param(LAUGHS, "expands to more than", id="aliases"),
        pytest.param("#" * 300_000, "larger than the limit", id="large"),
    ],
)
def test_mistakes_are_refused(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read_yaml(write(tmp_path, "preset.yaml", content))
