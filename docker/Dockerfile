# One image for the Ray head, the workers and MLflow. Build it from the root of the checkout:
#   CUDA: docker build -f docker/Dockerfile -t bikeshare-rl:cuda .
#   CPU:  docker build -f docker/Dockerfile -t bikeshare-rl:cpu --build-arg TORCH_INDEX=ADDRESS .
# torch's default wheels bring their own CUDA libraries. ADDRESS is PyTorch's index of CPU-only wheels.
FROM python:3.11-slim-bookworm

ARG TORCH_INDEX=""
ENV PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1 PIP_CONSTRAINT=/src/constraints.txt

# KubeRay's health checks call wget.
RUN apt-get update && apt-get install -y --no-install-recommends wget && rm -rf /var/lib/apt/lists/*

COPY constraints.txt /src/
RUN pip install --no-deps ${TORCH_INDEX:+--index-url "$TORCH_INDEX"} torch
# The dependencies come first and alone, so that a change to the code does not install them again.
COPY pyproject.toml LICENSE /src/
RUN touch /src/README.md && pip install "/src[postgres]"
COPY README.md /src/
COPY bikeshare_env /src/bikeshare_env
COPY rllib_configs /src/rllib_configs
COPY jobs /src/jobs
RUN pip install --no-deps --force-reinstall /src

# With this file in its home, Ray does not probe cloud metadata addresses.
RUN useradd --create-home --uid 1000 bikeshare \
    && echo '{}' > /home/bikeshare/ray_bootstrap_config.yaml \
    && install -d -o bikeshare /data /data/cache
USER 1000
WORKDIR /home/bikeshare

ENV RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL=disabled:// \
    MLFLOW_DISABLE_TELEMETRY=true DO_NOT_TRACK=true MLFLOW_MODEL_CATALOG_URI="" \
    BIKESHARE_JOBS=/data/jobs BIKESHARE_CACHE=/data/cache
# GKE mounts the node's driver here, and leaves it to the image to look for it.
ENV LD_LIBRARY_PATH=/usr/local/nvidia/lib64 PATH=$PATH:/usr/local/nvidia/bin \
    NVIDIA_DRIVER_CAPABILITIES=compute,utility
# Kernels are compiled here, for any CPU of this kind. On ARM, pass --build-arg CPU=generic.
ARG CPU=x86-64-v3
ENV NUMBA_CPU_NAME=$CPU NUMBA_CPU_FEATURES="" BIKESHARE_KERNELS=/home/bikeshare/kernels
RUN python -m jobs.precompile
CMD ["bikeshare", "--help"]
