# Lost demand against truck-hours, for the fleet tables that --fleet names.
format: 1
steps: 3000000
set: {start_from: pretrained}
baselines: [static, greedy, pretrained, lookahead]
reference: lookahead
