# One pod serves all three networks on one GPU. It is the VQ-VAE's, and the other two Services lead to it.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - ../gpu
patches:
  - target: {kind: Deployment|PodDisruptionBudget, name: model-(top|bottom)}
    path: delete.yaml
  - target: {kind: HorizontalPodAutoscaler, name: model-.*}
    path: delete.yaml
  - target: {kind: Service, name: model-(top|bottom)}
    patch: |
      - {op: replace, path: /spec/selector/app.kubernetes.io~1component, value: vqvae}
  - patch: |
      apiVersion: apps/v1
      kind: Deployment
      metadata: {name: model-vqvae, namespace: tonebrush}
      spec:
        template:
          spec:
            containers:
              - name: model
                env:
                  - {name: TONEBRUSH_PARTS, value: "vqvae,top,bottom", valueFrom: null}
                resources:
                  requests: {cpu: "3", memory: 7Gi}
                  limits: {memory: 12Gi}
