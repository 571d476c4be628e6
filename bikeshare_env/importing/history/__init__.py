"""What a status log tells of an instance's days: stocks, outages, the operator's moves and lost riders.

Times here are minutes since 1970 on the city's clock. `pipeline.with_status` is the way in.
"""
