# Over docker/compose.yaml: one CPU a node, so that work must spread, and no look-up of outside addresses.
x-limits: &limits  # podman would ask for higher ones than some machines give
  ulimits: {nofile: 16384, nproc: 16384}

x-node: &node
  <<: *limits
  environment:
    RAY_OVERRIDE_RESOURCES: '{"CPU": 1}'
    PYTHONPATH: /site
  volumes: ["../tests/project/containers:/site:ro"]

services:
  postgres: *limits
  mlflow: *limits
  head: *node
  worker: *node
