"""Finding an instance by built-in name or folder."""

from pathlib import Path

from bikeshare_env.cities.suite import SUITE, suite_instance
from bikeshare_env.cities.synthetic import RECIPES, generate
from bikeshare_env.errors import InputError
from bikeshare_env.instance import Instance
from bikeshare_env.instance.folder import read_instance


def is_built_in(source: str | Path) -> bool:
    """Whether `source` names a built-in city. An instance folder of the same name comes first."""
    return str(source) in (*RECIPES, *SUITE) and not (Path(source) / "instance.json").exists()


def load_instance(source: str | Path) -> Instance:
    """Load an instance folder, or make the built-in gt1, gt2, gt1-rush or one of the suite's."""
    if is_built_in(source):
        return suite_instance(str(source)) if source in SUITE else generate(str(source))
    if not Path(source).is_dir():
        raise InputError(
            f"No instance '{source}': it is not a folder, and the built-in cities are "
            f"{', '.join((*RECIPES, *SUITE))}."
        )
    return read_instance(Path(source))
