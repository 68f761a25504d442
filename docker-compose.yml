# PostGIS for spatialdb:
#   export POSTGRES_PASSWORD=...
#   docker compose up -d --wait
#   export SPATIALDB_URL=postgresql://spatialdb:$POSTGRES_PASSWORD@localhost:5432/spatialdb
services:
  postgis:
    image: postgis/postgis:17-3.5
    environment:
      POSTGRES_USER: spatialdb
      POSTGRES_DB: spatialdb
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?choose a password in POSTGRES_PASSWORD}
    ports:
      - 127.0.0.1:${POSTGRES_PORT:-5432}:5432
    shm_size: 1gb
    volumes:
      - postgis:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, spatialdb]
      interval: 3s
      retries: 30

volumes:
  postgis:
