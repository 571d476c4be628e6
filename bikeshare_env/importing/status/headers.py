from bikeshare_env.importing.readers.status_headers import STATUS_HEADERS  # noqa: F401
