# Whether bfloat16 hurts the paper's networks. Run it with `bikeshare sweep benchmarks/precision.yaml`.
format: 1
preset: dprl
steps: 300000
seeds: 8
variants:
  float32: {mixed_precision: false}
  bfloat16: {mixed_precision: true}
reference: float32
