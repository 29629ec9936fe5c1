apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - ../model
nameSuffix: -top
labels:
  - pairs:
      app.kubernetes.io/component: top
    includeSelectors: true
