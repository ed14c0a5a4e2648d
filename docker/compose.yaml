# One machine, behind a TLS proxy. `./make-env HOST` writes the secrets; docs/operate/deployment.md has the rest.
name: cuffless

x-app: &app
  image: cuffless
  pull_policy: never
  env_file: .env
  environment:
    DATABASE_URL: postgresql://cuffless:${POSTGRES_PASSWORD:?run ./make-env}@postgres:5432/cuffless?connect_timeout=5
    BROKER_URL: redis://:${REDIS_PASSWORD:?run ./make-env}@redis:6379/0
    CUFFLESS_SECRET_KEY: ${CUFFLESS_SECRET_KEY:?run ./make-env}
    CUFFLESS_HTTPS: ${CUFFLESS_HTTPS:-1}
    CUFFLESS_WEBHOOK_HOSTS: ${CUFFLESS_WEBHOOK_HOSTS:-}
    CUFFLESS_HEARTBEAT_FILE: /tmp/heartbeat
  volumes: [data:/data]
  tmpfs: [/tmp]
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  init: true
  logging: &logging
    driver: local

x-server: &server
  <<: *app
  restart: unless-stopped
  stop_grace_period: 1m
  depends_on:
    migrate: {condition: service_completed_successfully}
    redis: {condition: service_healthy}
  healthcheck:
    test: [CMD-SHELL, "find /tmp/heartbeat -mmin -2 | grep -q ."]
    start_period: 1m

services:
  migrate:
    <<: *app
    build:
      context: ..
      dockerfile: docker/Dockerfile
      args:
        EXTRAS: "${EXTRAS:-}"
    command: cuffless manage migrate --no-input
    depends_on:
      postgres: {condition: service_healthy}

  web:
    <<: *server
    command: >-
      gunicorn --config python:cuffless.operations.server.gunicorn_settings
      --bind 0.0.0.0:8000 --workers ${WEB_PROCESSES:-2} --worker-tmp-dir /tmp
    # Metrics are kept by host name, which would otherwise change with each upgrade.
    hostname: web
    ports: ["127.0.0.1:${WEB_PORT:-8000}:8000"]
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8000/healthz', timeout=10)"]
      start_period: 1m

  worker:
    <<: *server
    command: >-
      celery --app cuffless.operations.heartbeat --quiet worker --concurrency ${WORKER_PROCESSES:-2}
      --without-gossip --without-mingle

  # Takes no uploads, so that live sessions and the sweeps never wait behind one.
  live-worker:
    <<: *server
    command: >-
      celery --app cuffless.operations.heartbeat --quiet worker --concurrency ${LIVE_PROCESSES:-2}
      --without-gossip --without-mingle --queues live,prompt

  beat:
    <<: *server
    command: celery --app cuffless.operations.heartbeat --quiet beat

  postgres:
    image: postgres:15
    environment:
      POSTGRES_USER: cuffless
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?run ./make-env}
    volumes: [database:/var/lib/postgresql/data]
    shm_size: 256mb
    restart: unless-stopped
    logging: *logging
    healthcheck:
      # By TCP: the server that first creates the database listens on the socket alone.
      test: [CMD, pg_isready, --host, 127.0.0.1, --port, "5432", --username, cuffless]
      interval: 5s
      start_period: 1m

  # It keeps nothing: the database knows what is pending.
  redis:
    image: redis:7
    command: [redis-server, --save, "", --requirepass, "${REDIS_PASSWORD:?run ./make-env}"]
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?run ./make-env}
    restart: unless-stopped
    logging: *logging
    healthcheck:
      test: [CMD-SHELL, "redis-cli -p 6379 ping | grep -q PONG"]
      interval: 5s

volumes:
  data:
  database:
