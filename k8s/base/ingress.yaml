apiVersion: networking.k8s.io/v1
kind: Ingress
metadata:
  name: page
  # Gradio's queue, which HARP uses, lives in one pod. Traefik reads its affinity from the Service.
  annotations:
    nginx.ingress.kubernetes.io/affinity: cookie
    nginx.ingress.kubernetes.io/proxy-body-size: 1152m
    nginx.ingress.kubernetes.io/proxy-buffering: "off"
    nginx.ingress.kubernetes.io/proxy-read-timeout: "900"
    nginx.ingress.kubernetes.io/proxy-send-timeout: "900"
    traefik.ingress.kubernetes.io/router.tls: "true"
spec:
  ingressClassName: traefik
  tls:
    - hosts: [tonebrush.example.com]
      secretName: tonebrush-page-tls
  rules:
    - host: tonebrush.example.com
      http:
        paths:
          - path: /
            pathType: Prefix
            backend:
              service:
                name: page
                port: {name: http}
