# One TorchServe. The folders vqvae, top and bottom each make a named copy of it.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - model.yaml
