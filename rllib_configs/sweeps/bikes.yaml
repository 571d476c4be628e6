# Lost demand against the number of bikes, as shares of the instance's own.
format: 1
steps: 3000000
set: {start_from: pretrained}
baselines: [greedy, pretrained, lookahead]
grid:
  bikes: [60%, 80%, 100%, 120%, 140%]
reference: lookahead
