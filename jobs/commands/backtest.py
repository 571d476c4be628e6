from jobs.commands.options import InstanceOption, JsonOption


def backtest(instance: InstanceOption, as_json: JsonOption = False) -> None:
    """Check the simulator and the forecast against an instance's status log."""
    from bikeshare_env import backtest as checks
    from bikeshare_env.cities.catalog import load_instance
    from jobs.report.backtest_tables import show_backtest

    show_backtest(checks.backtest(load_instance(instance)) | {"instance": instance}, as_json)
