apiVersion: apps/v1
kind: Deployment
metadata:
  name: model
spec:
  # The old pod goes first: a new one beside it would wait for ever where no GPU is spare.
  strategy:
    rollingUpdate: {maxSurge: 0, maxUnavailable: 1}
  template:
    spec:
      nodeSelector:
        nvidia.com/gpu.present: "true"
      tolerations:
        - {key: nvidia.com/gpu, operator: Exists, effect: NoSchedule}
      containers:
        - name: model
          env:
            - {name: TONEBRUSH_DEVICE, value: cuda}
          # The memory is an estimate that leaves room for CUDA's libraries; it has not been measured.
          resources:
            requests: {memory: 3Gi, nvidia.com/gpu: 1}
            limits: {memory: 6Gi, nvidia.com/gpu: 1}
