"""What people run: the command line and the jobs behind it."""

from jobs.cluster.offline import keep_offline

keep_offline()
