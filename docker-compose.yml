# Needs POSTGRES_PASSWORD in the environment or in .env. See docs/operations.md.
name: arclink

x-environment: &environment
  ARCLINK_DATABASE: postgresql://arclink@postgres/arclink
  PGPASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD}

x-arclink: &arclink
  build: .
  init: true
  restart: unless-stopped
  environment: *environment
  env_file:
    - path: arclink.env # further ARCLINK_ settings
      required: false
  depends_on:
    migrate:
      condition: service_completed_successfully

services:
  postgres:
    image: postgres:18
    restart: unless-stopped
    command: >-
      postgres -c max_connections=${MAX_CONNECTIONS:-300} -c shared_buffers=1GB -c work_mem=64MB
      -c maintenance_work_mem=256MB -c max_wal_size=4GB -c random_page_cost=1.1
    shm_size: 1gb
    stop_grace_period: 2m
    environment:
      POSTGRES_USER: arclink
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD}
    volumes:
      - postgres:/var/lib/postgresql
    healthcheck:
      # Over TCP, which the image's temporary first server does not answer.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, arclink]
      interval: 5s
      start_period: 5m

  migrate:
    <<: *arclink
    command: [arclink, migrate]
    restart: "no"
    depends_on:
      postgres:
        condition: service_healthy

  api:
    <<: *arclink
    command: [arclink, serve, --host, 0.0.0.0, --port, "8000", --workers, "0"]
    ports:
      - ${API_ADDRESS:-127.0.0.1:8000}:8000
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8000/api/v1/health')"]
      start_period: 3m

  worker:
    <<: *arclink
    command: [arclink, worker, --workers, "1"]
    deploy:
      replicas: ${WORKERS:-2}
    healthcheck:
      test: [CMD, arclink, worker, --check]
      interval: 1m
      start_period: 3m

  nightly:
    <<: *arclink
    command:
      - every-day
      - ${NIGHTLY_AT:-12:00}
      - arclink
      - nightly
      - ${NIGHTLY_SOURCE:-https://www.minorplanetcenter.net/iau/ITF/itf.txt.gz}
      - --workers
      - "0"
    healthcheck:
      test: [CMD, test, "!", -e, last-run-failed]
      interval: 1m

volumes:
  postgres:
