"""What people run: the command line and the jobs behind it."""

import gc

from jobs.cluster.offline import keep_offline

keep_offline()
# Importing Ray, torch and MLflow makes millions of lasting objects, which Python would scan for seconds.
gc.set_threshold(20_000)
