# The number of dense layers. The paper gives no widths for the deeper networks, so each layer halves the last.
# With tied weights a station has at least 8 units in a layer, which makes the narrow ones wider.
format: 1
preset: dprl
variants:
  2 layers: {hidden: [1024, 512]}
  3 layers: {hidden: [1024, 512, 256]}
  4 layers: {hidden: [1024, 512, 256, 128]}
  5 layers: {hidden: [1024, 512, 256, 128, 64]}
reference: 2 layers
