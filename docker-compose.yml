# PostGIS, the server and a worker, and with `--profile cluster` a Dask cluster. See docs/deployment.md.
# There is no default password, and ports open on this machine's loopback only.

x-spatialdb: &spatialdb
  build: .
  init: true
  restart: unless-stopped
  volumes:
    - home:/home/spatialdb  # kept results, and kernels that the image lacks

x-database: &database
  SPATIALDB_URL: postgresql://spatialdb@postgis:5432/spatialdb
  PGPASSWORD: ${POSTGRES_PASSWORD:?choose a password in POSTGRES_PASSWORD}

services:
  postgis:
    image: ${POSTGIS_IMAGE:-postgis/postgis:17-3.5}
    platform: ${POSTGIS_PLATFORM:-linux/amd64}  # that image has no other, so Apple Silicon emulates it
    restart: unless-stopped
    environment:
      POSTGRES_USER: spatialdb
      POSTGRES_DB: spatialdb
      # The images' own folder moved with PostgreSQL 18, which refuses a volume at the old one. This suits them all.
      PGDATA: /pgdata
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?choose a password in POSTGRES_PASSWORD}
    ports:
      - 127.0.0.1:${POSTGRES_PORT:-5432}:5432
    shm_size: 1gb
    volumes:
      - postgis:/pgdata
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, spatialdb]
      interval: 3s
      retries: 30

  server:
    <<: *spatialdb
    command: [spatialdb, serve, --host, 0.0.0.0, --port, "8000"]
    environment:
      <<: *database
      SPATIALDB_TOKEN: ${SPATIALDB_TOKEN:?choose a token for the viewer in SPATIALDB_TOKEN}
    ports:
      - 127.0.0.1:${SPATIALDB_PORT:-8000}:8000
    depends_on:
      postgis: {condition: service_healthy}
    healthcheck:
      test: [CMD, python, -c, "import urllib.request; urllib.request.urlopen('http://127.0.0.1:8000/health')"]
      interval: 10s
      start_period: 30s

  worker:
    <<: *spatialdb
    command: [spatialdb, worker]
    environment:
      <<: *database
      SPATIALDB_SCHEDULER: ${SPATIALDB_SCHEDULER:-}
    depends_on:
      postgis: {condition: service_healthy}
      scheduler: {condition: service_healthy, required: false}
    healthcheck:  # fails, by dividing by zero, unless a worker is connected
      test: [CMD, spatialdb, sql, "select 1 / count(*) from pg_stat_activity where application_name = 'spatialdb worker'"]
      interval: 30s
      start_period: 30s

  # Dask runs any code that it is sent, so the scheduler has no port outside these containers.
  scheduler:
    <<: *spatialdb
    profiles: [cluster]
    command: [dask, scheduler, --port, "8786", --no-dashboard]
    healthcheck:
      test: [CMD, python, -c, "import socket; socket.create_connection(('127.0.0.1', 8786)).close()"]
      interval: 10s
      start_period: 30s

  dask-worker:
    <<: *spatialdb
    profiles: [cluster]
    command: [dask, worker, "tcp://scheduler:8786", --no-dashboard, --nthreads, "${DASK_THREADS:-2}"]
    deploy:
      replicas: 2
    depends_on:
      scheduler: {condition: service_healthy}
    healthcheck:
      test: [CMD, python, -c, "import distributed; assert distributed.Client('tcp://scheduler:8786').nthreads()"]
      interval: 30s
      start_period: 30s

volumes:
  postgis:
  home:
