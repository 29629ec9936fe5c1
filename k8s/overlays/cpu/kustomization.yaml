apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - ../../base
patches:
  # CPU replicas are cheap, and with two a node can be drained without a pause.
  - target: {kind: HorizontalPodAutoscaler, name: model-.*}
    patch: |
      - {op: replace, path: /spec/minReplicas, value: 2}
      - {op: replace, path: /spec/maxReplicas, value: 12}
