"""What has nothing to do with bikes: files, caches and compiling."""
