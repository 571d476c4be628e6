import json

from bikeshare_env import save_instance
from bikeshare_env.backtest import backtest
from tests.logged import logged_city


def test_backtest_prints_tables_or_json_and_needs_a_log(command, town_folder):
    save_instance(logged_city(), "city")
    status, printed, _ = command("backtest", "--instance", "city", "--json")
    figures = json.loads(printed)
    assert (status, figures) == (0, backtest(logged_city()) | {"instance": "city"})
    status, printed, _ = command("backtest", "--instance", "city")
    assert f"{figures['replayed']['minutes_full']:,.0f}" in printed
    assert f"{figures['forecast']['full']['brier']['historical']:.5f}" in printed
    status, _, message = command("backtest", "--instance", town_folder)
    assert status == 2 and "Import it with --status" in message
