"""From an operator's own files to an instance. `steps.import_instance` is the way in."""
