import pytest

from bikeshare_env import InputError
from jobs.runs.folder import write_config
from rllib_configs.config.loading import PRESETS, ask, load_config, parse_overrides
from rllib_configs.config.reading import settings_read


def test_dprl_has_the_papers_settings():
    config = load_config("dprl")
    assert (config.hidden, config.steps, config.learning_rate) == ((1024, 512), 3_000_000, 2.5e-4)
    assert (config.buffer_size, config.gamma, config.batch_size) == (10_000, 0.99, 256)
    assert [config.epsilon(share) for share in (0, 0.25, 0.5, 1)] == pytest.approx([1, 0.525, 0.05, 0.05])
    assert (config.loss, config.reward, config.double_q, config.allow_wait) == (
        "squared",
        "lost_demand",
        False,
        False,
    )


def test_u_only_begins_the_exploring():
    assert [load_config("dprl").exponent(share) for share in (0, 0.09, 0.11, 1)] == [1, 1, 0, 0]


def test_a_file_from_before_a_setting_gets_what_then_held(tmp_path):
    (tmp_path / "old.yaml").write_text("steps: 1000\n")
    config = load_config(tmp_path / "old.yaml")
    assert (config.encoding, config.tied, config.fill_levels) == ("plain", False, (0.1, 0.5, 0.9))
    assert (config.steps_per_update, config.exponent(0), config.exponent(1.01)) == (10, 1, 1)


@pytest.mark.parametrize("preset", PRESETS)
def test_a_stored_config_reads_back_the_same(preset, tmp_path):
    odd = {"name": "1e3", "heuristic_exponent": float("inf"), "learning_rate": 1e-5}
    config = ask(preset, odd).unchecked()
    write_config(tmp_path / "config.yaml", config)
    assert settings_read(load_config(tmp_path / "config.yaml")) == settings_read(config)


def test_a_file_lies_over_its_preset_and_a_budget_replaces_the_whole_budget(tmp_path):
    (tmp_path / "mine.yaml").write_text("extends: dprl-plus\ngamma: 0.5\n")
    config = load_config(tmp_path / "mine.yaml", parse_overrides(["steps=1e4", "hidden=[8, 8]"]))
    assert (config.name, config.gamma, config.network, config.hidden) == ("mine", 0.5, "shared", (8, 8))
    assert (config.steps, config.minutes) == (10_000, None)


@pytest.mark.parametrize(
    ("preset", "overrides", "message"),
    [
        ("dprl", {"learning_rat": 1}, "Did you mean 'learning_rate'"),
        ("dplr", {}, "Did you mean 'dprl'"),
        ("none.yaml", {}, "No such file"),
        ("dprl", {"gamma": 2}, "gamma cannot be 2"),
        ("dprl", {"steps": None}, "needs a budget"),
        ("dprl", {"network": "shared"}, "network: mlp"),
        ("dprl", {"encoding": "plain"}, "set tied to false"),
        ("dprl", {"format": 3}, "format 3"),
    ],
)
def test_a_mistake_names_its_mend(preset, overrides, message):
    with pytest.raises(InputError, match=message):
        load_config(preset, overrides)
