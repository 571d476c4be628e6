# Lost demand against truck-hours, for the fleet tables that --fleet names.
format: 1
steps: 3000000
baselines: [static, greedy, lookahead]
reference: lookahead
