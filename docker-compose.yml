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
    build: .
    environment:
      DRIFTMEANS_REDIS_URL: redis://redis:6379
      DRIFTMEANS_WORKERS: ${DRIFTMEANS_WORKERS:-4}
    ports:
      - "127.0.0.1:8000:8000"
    volumes:
      - api-data:/data # holds the text model
    depends_on:
      redis:
        condition: service_healthy
    stop_grace_period: 40s
    restart: unless-stopped

volumes:
  api-data:
  redis-data:
