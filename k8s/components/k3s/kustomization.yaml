# For a GPU overlay on k3s, whose default runtime gives a pod no GPU.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
patches:
  - target: {kind: Deployment, labelSelector: app.kubernetes.io/name=model}
    patch: |
      - {op: add, path: /spec/template/spec/runtimeClassName, value: nvidia}
