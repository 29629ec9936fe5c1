# The cluster's topology on one machine, for trying it out: docker compose -f k8s/compose.yaml up --build
# It has no TLS or keys, so its ports are published on loopback only.
name: tonebrush

x-build: &build
  context: ..
  dockerfile: k8s/images/Dockerfile

x-service: &service
  read_only: true
  tmpfs: ["/tmp:exec,mode=1777"]
  cap_drop: [ALL]
  restart: unless-stopped

x-listening: &listening
  TONEBRUSH_HOST: 0.0.0.0
  TONEBRUSH_ALLOW_INSECURE: "yes"

x-model: &model
  <<: *service
  build: {<<: *build, target: models}
  networks: [backend]
  healthcheck:
    test: [CMD, tonebrush, probe]
    interval: 10s
    start_period: 2m

services:
  vqvae:
    <<: *model
    environment: {<<: *listening, TONEBRUSH_PARTS: vqvae}
  top:
    <<: *model
    environment: {<<: *listening, TONEBRUSH_PARTS: top}
  bottom:
    <<: *model
    environment: {<<: *listening, TONEBRUSH_PARTS: bottom}
  redis:
    image: redis:7.2-bookworm
    command: [--appendonly, "yes", --appendfsync, always, --maxmemory, 4gb, --maxmemory-policy, noeviction]
    restart: unless-stopped
    networks: [backend]
    volumes: ["sessions:/data"]
  orchestrator:
    <<: *service
    build: {<<: *build, target: orchestrator}
    environment:
      <<: *listening
      TONEBRUSH_REDIS_URL: redis://redis:6379/0
      TONEBRUSH_VQVAE_ADDRESS: vqvae:7070
      TONEBRUSH_TOP_ADDRESS: top:7070
      TONEBRUSH_BOTTOM_ADDRESS: bottom:7070
    depends_on: [vqvae, top, bottom, redis]
    networks: [backend, default]
    ports: ["127.0.0.1:50051:50051"]
    stop_grace_period: 30s
  page:
    <<: *service
    build: {<<: *build, target: page}
    environment: {<<: *listening, TONEBRUSH_SERVER: "orchestrator:50051"}
    depends_on: [orchestrator]
    ports: ["127.0.0.1:7860:7860"]

networks:
  backend: {internal: true}

volumes:
  sessions:
