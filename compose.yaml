# No image has been built, and Compose has never read this. A test runs its commands and settings as plain processes.
# Put a proxy that ends TLS in front of ports 8000 and 9878. See docs/operations.md.
x-contraparte: &contraparte
  build: .
  restart: unless-stopped
  stop_grace_period: 1m # for a close to finish. One that is killed begins again
  environment:
    DATABASE_URL: postgres://contraparte@postgres/contraparte
    PGPASSWORD: ${POSTGRES_PASSWORD:?} # apart from the URL, which some characters would break
    REDIS_URL: redis://broker/0
    CONTRAPARTE_SECRET_KEY: ${CONTRAPARTE_SECRET_KEY:?}
    CONTRAPARTE_HOSTS: ${CONTRAPARTE_HOSTS:-localhost}
    CONTRAPARTE_PATIENCE: ${CONTRAPARTE_PATIENCE:-1}
    CONTRAPARTE_MAIL_FROM: ${CONTRAPARTE_MAIL_FROM:-contraparte@localhost}
    EMAIL_URL: ${EMAIL_URL:-}
    CONTRAPARTE_WEBHOOK_NETWORKS: ${CONTRAPARTE_WEBHOOK_NETWORKS:-}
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
  fix:
    <<: *contraparte
    command: fix --bind=0.0.0.0:9878
    ports: ["127.0.0.1:9878:9878"]
  broker:
    image: valkey/valkey:9
    restart: unless-stopped
    command: --save "" # by default it saves, and refuses writes once that fails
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
      timeout: 5s
      retries: 30

volumes:
  books:
