x-driftmeans: &driftmeans
  build: .
  volumes:
    - models:/data
  depends_on:
    redis:
      condition: service_healthy
  stop_grace_period: 65s
  restart: unless-stopped

x-environment: &environment
  DRIFTMEANS_REDIS_URL: redis://redis:6379
  DRIFTMEANS_API_KEY: ${DRIFTMEANS_API_KEY:-}
  DRIFTMEANS_READ_KEY: ${DRIFTMEANS_READ_KEY:-}

services:
  redis:
    image: redis:7.4-alpine
    command: >
      redis-server --appendonly yes --appendfsync always --save "" --maxmemory-policy noeviction
      --proto-max-bulk-len 2gb --client-query-buffer-limit 4gb
    volumes:
      - redis-data:/data
    healthcheck:
      test: ["CMD-SHELL", "redis-cli ping | grep -q PONG"]
      interval: 2s
      timeout: 2s
      retries: 60
    restart: unless-stopped

  api:
    <<: *driftmeans
    environment:
      <<: *environment
      DRIFTMEANS_WORKERS: ${DRIFTMEANS_WORKERS:-4}
    ports:
      - "127.0.0.1:8000:8000"

  # For more: docker compose up --scale worker=4
  worker:
    <<: *driftmeans
    command: ["driftmeans", "worker", "--metrics-port", "8000"]
    environment: *environment

volumes:
  models:
  redis-data:
