apiVersion: v1
kind: Namespace
metadata:
  name: tonebrush
  labels:
    pod-security.kubernetes.io/enforce: restricted
