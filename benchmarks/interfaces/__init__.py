"""CPU time of every interface, on a small and on a large generated city.

    python -m benchmarks.interfaces [--seed N] [--stations 30 300] [--only PART...]

The cities are new each time unless a seed is given, so nothing about them is cached. The kernels should be:
after a change to those, run it twice. Set BIKESHARE_CACHE to keep the cities' tuning out of your cache.
"""
