apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: tonebrush
resources:
  - namespace.yaml
  - vqvae
  - top
  - bottom
  - orchestrator.yaml
  - page.yaml
  - redis.yaml
  - ingress.yaml
  - network-policies.yaml
labels:
  - pairs:
      app.kubernetes.io/part-of: tonebrush
    includeTemplates: true
patches:
  - path: hardening.yaml
    target:
      kind: Deployment|StatefulSet
images:
  - {name: tonebrush-models, newTag: 0.1.0}
  - {name: tonebrush-orchestrator, newTag: 0.1.0}
  - {name: tonebrush-page, newTag: 0.1.0}
