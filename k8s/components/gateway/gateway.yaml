apiVersion: gateway.networking.k8s.io/v1
kind: Gateway
metadata:
  name: page
  namespace: tonebrush
spec:
  gatewayClassName: traefik
  listeners:
    - name: https
      hostname: tonebrush.example.com
      port: 443
      protocol: HTTPS
      tls:
        mode: Terminate
        certificateRefs: [{name: tonebrush-page-tls}]
---
apiVersion: gateway.networking.k8s.io/v1
kind: HTTPRoute
metadata:
  name: page
  namespace: tonebrush
spec:
  parentRefs: [{name: page}]
  hostnames: [tonebrush.example.com]
  rules:
    - backendRefs: [{name: page, port: 80}]
      timeouts: {request: 15m} # the largest project, 800 MiB, at 8 Mbit/s
