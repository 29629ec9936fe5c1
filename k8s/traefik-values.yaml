# Values for Traefik's Helm chart. Traefik takes a request's time limit from its entry point, and not from the route.
providers:
  kubernetesGateway:
    enabled: true # only the gateway component needs this
ports:
  websecure:
    port: 8443
    exposedPort: 443
    transport:
      respondingTimeouts:
        readTimeout: 20m # the default of 60 s would end a large upload
