import os

from bikeshare_env.support.files import new_folder, write_text


def test_files_are_synced_through_a_handle_that_may_write_as_windows_demands(tmp_path, monkeypatch):
    synced = []
    monkeypatch.setattr(os, "fsync", lambda handle: synced.append(os.write(handle, b"")))
    write_text(tmp_path / "file", "one")
    with new_folder(tmp_path / "folder") as draft:
        (draft / "file").write_text("two")
    assert len(synced) == 2
    assert [(tmp_path / name).read_text() for name in ("file", "folder/file")] == ["one", "two"]
