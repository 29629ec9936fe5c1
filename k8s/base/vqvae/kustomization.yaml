apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - ../model
nameSuffix: -vqvae
labels:
  - pairs:
      app.kubernetes.io/component: vqvae
    includeSelectors: true
