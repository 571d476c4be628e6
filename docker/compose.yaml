# A Ray head, workers, and MLflow on PostgreSQL. docs/cluster.md says how to use it.
name: bikeshare

x-ray: &ray
  image: bikeshare-rl:cpu
  pull_policy: never
  init: true
  shm_size: 2gb
  restart: unless-stopped
  volumes: [cache:/data/cache]  # so that a city is tuned for once, and not in each container
  environment:
    RAY_AUTH_MODE: token
    RAY_AUTH_TOKEN: ${RAY_AUTH_TOKEN:?fill in docker/.env}
    MLFLOW_TRACKING_URI: http://mlflow:5000
    # Ray would want 30% of the host's memory, and where shm_size is less, keep its objects on disk.
    RAY_DEFAULT_OBJECT_STORE_MAX_MEMORY_BYTES: "2000000000"

services:
  postgres:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: mlflow
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?fill in docker/.env}
    volumes: [database:/var/lib/postgresql/data]
    healthcheck:
      test: [CMD, pg_isready, --host=127.0.0.1, --username=mlflow]
      interval: 5s
      retries: 20

  mlflow:
    image: bikeshare-rl:cpu
    build:
      context: ..
      dockerfile: docker/Dockerfile
      args:
        TORCH_INDEX: ${TORCH_CPU_INDEX:-}
    init: true
    restart: unless-stopped
    command:
      - mlflow
      - server
      - --host=0.0.0.0
      - --port=5000
      - --workers=1
      - --artifacts-destination=/data/artifacts
      - --allowed-hosts=mlflow:5000,localhost:5000,127.0.0.1:5000
    environment:
      MLFLOW_BACKEND_STORE_URI: postgresql+psycopg2://mlflow@postgres/mlflow
      PGPASSWORD: ${POSTGRES_PASSWORD:?fill in docker/.env}
      MLFLOW_SERVER_ENABLE_JOB_EXECUTION: "false"
    ports: ["127.0.0.1:5000:5000"]
    volumes: [artifacts:/data]
    depends_on:
      postgres: {condition: service_healthy}

  head:
    <<: *ray
    command: [ray, start, --block, --head, --port=6379, --dashboard-host=0.0.0.0]
    ports: ["127.0.0.1:8265:8265"]
    volumes: [jobs:/data, cache:/data/cache]
    depends_on: [mlflow]

  worker:
    <<: *ray
    command: [ray, start, --block, "--address=head:6379"]
    depends_on: [head]

  gpu-worker:
    <<: *ray
    profiles: [gpu]
    image: bikeshare-rl:cuda
    build:
      context: ..
      dockerfile: docker/Dockerfile
    command: [ray, start, --block, "--address=head:6379"]
    depends_on: [head]
    deploy:
      resources:
        reservations:
          devices: [{driver: nvidia, count: 1, capabilities: [gpu]}]

  # The live service, which needs no Ray. docs/vans.md says how to use it.
  dispatch:
    profiles: [dispatch]
    image: bikeshare-rl:cpu
    pull_policy: never
    init: true
    restart: unless-stopped
    command:
      - bikeshare
      - serve
      - --instance=/instance
      - --policy=${DISPATCH_POLICY:-pretrained}
      - --feed=${DISPATCH_FEED:-}
      - --state=/data/state
      - --host=0.0.0.0
    environment:
      MLFLOW_TRACKING_URI: http://mlflow:5000
      BIKESHARE_FEED_HEADER: ${DISPATCH_FEED_HEADER:-}
    ports: ["127.0.0.1:8000:8000"]
    volumes: ["dispatch:/data", "${DISPATCH_INSTANCE:-./instance}:/instance:ro"]
    depends_on: [mlflow]

volumes:
  dispatch:
  database:
  artifacts:
  jobs:
  cache:
