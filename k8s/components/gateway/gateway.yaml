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
      # Traefik matches this to an entry point's own port. Its chart's is 8443, which its Service exposes as 443.
      port: 8443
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
      # The largest project, 1152 MiB, at 8 Mbit/s. Traefik ignores this, and needs k8s/traefik-values.yaml instead.
      timeouts: {request: 20m}
