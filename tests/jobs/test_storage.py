"""Checkpoints in an object store."""

from types import SimpleNamespace

import pytest

from bikeshare_env import InputError
from jobs.runs import checkpoints as module
from jobs.runs.checkpoints import Checkpoints
from jobs.runs.folder import write_config
from jobs.runs.plan import plan_run, recovered
from jobs.runs.storage import below, without_keys
from jobs.training.loop import TrainingLoop, Watcher
from rllib_configs.config.loading import load_config
from rllib_configs.runtime.trainer import RESULTS, Counters
from tests.gcs import gcs_bucket
from tests.s3 import KEY, SECRET, s3_bucket


@pytest.fixture
def bucket(monkeypatch):
    monkeypatch.setattr(module, "_RETRY_SECONDS", (0, 0))
    with s3_bucket() as bucket:
        yield bucket


def saved(address, count):
    checkpoints = Checkpoints(address, "run")
    for number in range(count):
        with checkpoints.saving() as folder:
            (folder / "deep").mkdir()
            (folder / "deep" / "state").write_text(str(number))
    return checkpoints


def newest(checkpoints):
    with checkpoints.newest() as folder:
        return (folder / "deep" / "state").read_text()


def test_keys_for_one_prefix_are_enough_to_save_prune_and_restore(bucket, capsys):
    checkpoints = saved(bucket.address(), 4)
    checkpoints.require_writable()
    assert newest(checkpoints) == "3"
    assert {name.split("/")[2] for name in bucket.objects()} == {"000002", "000003", "000004"}
    assert (bucket.keys_seen, capsys.readouterr().err) == ({KEY}, "")


def test_googles_store_is_pruned_though_it_has_no_folders(capsys):
    with gcs_bucket() as (address, objects):
        assert newest(saved(address, 4)) == "3"
    assert {name.split("/")[2] for name in objects} == {"000002", "000003", "000004"}
    assert "Warning" not in capsys.readouterr().err


def test_a_checkpoint_without_the_learners_state_is_not_read(tmp_path):
    checkpoints = saved(str(tmp_path), 1)
    with checkpoints.saving():
        pass
    with checkpoints.newest("deep/state") as folder:
        assert (folder / "deep" / "state").read_text() == "0"


def test_a_read_error_is_not_damage_but_an_unfinished_save_is(bucket, capsys):
    checkpoints, errors = saved(bucket.address(), 2), [True, True]
    bucket.fails = lambda request: request.path.endswith("2/deep/state") and errors and errors.pop()
    assert (newest(checkpoints), errors) == ("1", [])

    bucket.fails = lambda request: "000002" in request.path
    with pytest.raises(InputError, match="Cannot read the checkpoints"):
        newest(checkpoints)
    assert "damaged" not in capsys.readouterr().err

    bucket.fails = lambda request: request.path.endswith("3/manifest.json")
    with pytest.raises(OSError, match="ExpiredToken"):
        saved(bucket.address(), 1)
    assert newest(checkpoints) == "1"
    assert "damaged or unfinished" in capsys.readouterr().err


@pytest.mark.parametrize("prefix", ["theirs", "ours"])
def test_storage_that_cannot_be_written_is_refused_before_training(bucket, prefix, town, tmp_path):
    bucket.fails = lambda request: request.method != "GET"
    plan = plan_run("dprl", {"storage": bucket.address(prefix)}, town, tmp_path / "run")
    with pytest.raises(InputError, match=f"Cannot keep checkpoints at s3://bucket/{prefix}/run") as refusal:
        recovered(plan)
    assert KEY not in str(refusal.value)


def test_training_stops_when_no_checkpoint_can_be_written_for_long(bucket, town, tmp_path, capsys):
    plan = plan_run("dprl", {"storage": bucket.address(), "checkpoint_seconds": 1e-9}, town, tmp_path / "run")
    never_done = SimpleNamespace(
        counters=Counters(),
        settings=plan.config,
        notices=[],
        progress=0,
        chosen=None,
        train=lambda: {RESULTS: {"train/lost_demand": 1}},
        run_state=dict,
        state=dict,
    )
    bucket.fails = lambda request: True
    with pytest.raises(InputError, match="last 20 checkpoints could not be written"):
        TrainingLoop(never_done, never_done, plan, None).run(Watcher())
    assert "Could not write a checkpoint" in capsys.readouterr().err


def test_keys_are_used_but_not_stored_and_a_resumed_run_may_have_others(bucket, town, tmp_path):
    def keys_used(preset=None, **settings):
        bucket.keys_seen.clear()
        plan = recovered(plan_run(preset, settings, town, tmp_path / "run", resume=True))
        assert plan.config.storage == bucket.address(login="")
        if not plan.folder.begun:
            plan.folder.create(plan.config, town)
        return bucket.keys_seen

    assert keys_used("dprl", storage=bucket.address()) == {KEY}
    assert SECRET not in (tmp_path / "run" / "config.yaml").read_text()
    assert keys_used() == {"FROMTHEENVIRONMENT"}
    assert keys_used(storage=bucket.address(login="NEW:secret@")) == {"NEW"}
    write_config(tmp_path / "run" / "config.yaml", load_config("dprl", {"storage": bucket.address()}))
    assert keys_used() == {KEY}  # an earlier release stored them


@pytest.mark.parametrize(
    ("given", "stored"),
    [
        ("s3://id:a/b+c@bucket/x?region=r", "s3://bucket/x?region=r"),
        ("s3://id:a%2Fb@bucket/x", "s3://bucket/x"),
        ("abfs://box:secret@host.test/x?tenant_id=1&client_secret=2", "abfs://box@host.test/x?tenant_id=1"),
        ("abfs://box@host.test/x?sig=2", "abfs://box@host.test/x"),
        ("hdfs://host.test:8020/a@b", "hdfs://host.test:8020/a@b"),
        ("/data/a:b@c?key", "/data/a:b@c?key"),
    ],
)
def test_only_the_secrets_leave_an_address(given, stored):
    assert without_keys(given) == stored


def test_a_folder_goes_before_an_addresses_options():
    assert below("s3://bucket/x/?endpoint_override=a/b", "id") == "s3://bucket/x/id?endpoint_override=a/b"
    assert below("/data/why?", "id") == "/data/why?/id"
