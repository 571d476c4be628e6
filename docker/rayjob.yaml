# One training on KubeRay 1.6 or later: env runners on CPU workers, and the learner on a GPU worker.
# Put in your own images, MLflow server and storage. docs/cluster.md says more.
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: bikeshare-train
spec:
  # A retry gets a new cluster, and --resume finds the checkpoints in storage.
  entrypoint: >-
    bikeshare train dprl --instance gt1 --out /data/gt1-dprl --resume
    --set runners=4 --set learners=1 --set gpu=true --set wait_for_resources=true
    --set storage=s3://YOUR-BUCKET/checkpoints
  backoffLimit: 3
  shutdownAfterJobFinishes: true
  rayClusterSpec:
    rayVersion: "2.61.0"
    authOptions:
      mode: token
    headGroupSpec:
      rayStartParams:
        num-cpus: "0"  # its cores are the driver's
      template:
        spec:
          securityContext: &unprivileged
            runAsNonRoot: true
            runAsUser: 1000
          containers:
            - name: ray-head
              image: bikeshare-rl:cpu
              env:
                - name: MLFLOW_TRACKING_URI
                  value: http://mlflow:5000
              resources:
                limits: {cpu: "2", memory: 8Gi}
    workerGroupSpecs:
      - groupName: runners
        replicas: 2
        minReplicas: 2
        maxReplicas: 2
        rayStartParams: {}
        template:
          spec:
            securityContext: *unprivileged
            containers:
              - name: ray-worker
                image: bikeshare-rl:cpu
                resources:
                  limits: {cpu: "2", memory: 4Gi}
      - groupName: learner
        replicas: 1
        minReplicas: 1
        maxReplicas: 1
        rayStartParams:
          num-cpus: "0"  # keeps the runners off the GPU node
        template:
          spec:
            securityContext: *unprivileged
            containers:
              - name: ray-worker
                image: bikeshare-rl:cuda
                resources:
                  limits: {cpu: "2", memory: 8Gi, nvidia.com/gpu: "1"}
