# Untried: it has never been run. Put a proxy that ends TLS in front of port 8000. See docs/operations.md.
x-contraparte: &contraparte
  build: .
  restart: unless-stopped
  environment:
    DATABASE_URL: postgres://contraparte:${POSTGRES_PASSWORD:?}@postgres/contraparte
    REDIS_URL: redis://broker/0
    CONTRAPARTE_SECRET_KEY: ${CONTRAPARTE_SECRET_KEY:?}
    CONTRAPARTE_HOSTS: ${CONTRAPARTE_HOSTS:-localhost}
  depends_on:
    postgres: { condition: service_healthy }
    broker: { condition: service_started }

services:
  web:
    <<: *contraparte
    ports: ["127.0.0.1:8000:8000"]
  acceptance:
    <<: *contraparte
    command: worker --queues=acceptance --concurrency=1
  worker:
    <<: *contraparte
    command: worker --queues=default
  beat:
    <<: *contraparte
    command: beat
  broker:
    image: valkey/valkey:9
    restart: unless-stopped
  postgres:
    image: postgres:18
    restart: unless-stopped
    command: -c random_page_cost=1.1 -c jit=off -c shared_buffers=256MB
    shm_size: 512m
    environment:
      POSTGRES_USER: contraparte
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?}
    volumes: ["books:/var/lib/postgresql"]
    healthcheck:
      test: pg_isready --host=127.0.0.1 --username=contraparte
      interval: 2s
      retries: 30

volumes:
  books:
