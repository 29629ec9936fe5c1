apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - ../model
nameSuffix: -bottom
labels:
  - pairs:
      app.kubernetes.io/component: bottom
    includeSelectors: true
