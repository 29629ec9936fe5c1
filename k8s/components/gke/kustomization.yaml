# For a GPU overlay on GKE, whose nodes have labels of its own.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
patches:
  - target: {kind: Deployment, labelSelector: app.kubernetes.io/name=model}
    patch: |
      - {op: replace, path: /spec/template/spec/nodeSelector, value: {cloud.google.com/gke-accelerator: nvidia-l4}}
