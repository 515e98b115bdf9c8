# Set SASK_TOKEN and POSTGRES_PASSWORD, then: docker compose up --build --scale worker=4
name: sask

x-sask: &sask
  build: .
  init: true
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-often: &often
  interval: 5s
  timeout: 5s
  retries: 5
  start_period: 60s

services:
  postgres:
    image: postgres:16
    restart: unless-stopped
    environment:
      POSTGRES_USER: sask
      POSTGRES_DB: sask
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it to a long random text}
    volumes: ["postgres:/var/lib/postgresql/data"]
    networks: [database]
    healthcheck:
      <<: *often
      test: [CMD, pg_isready, --host=127.0.0.1, --username=sask]

  scheduler:
    <<: *sask
    command: [dask, scheduler, --host=0.0.0.0, --port=8786, --no-dashboard, "--dashboard-address=127.0.0.1:8787"]
    networks: [cluster]
    healthcheck:
      <<: *often
      test: [CMD, python, -c, "from urllib.request import urlopen; urlopen('http://127.0.0.1:8787/health')"]

  worker:
    <<: *sask
    command: [dask, worker, "tcp://scheduler:8786", --nthreads=1, --no-dashboard, "--dashboard-address=127.0.0.1:8790"]
    deploy:
      replicas: 2
    volumes: ["solvers:/cache"]
    networks: [cluster]
    depends_on:
      scheduler: {condition: service_healthy}
    healthcheck:
      <<: *often
      test: [CMD, python, -c, "from urllib.request import urlopen; urlopen('http://127.0.0.1:8790/health')"]

  api:
    <<: *sask
    command: [sask, serve, --host=0.0.0.0, --port=8000]
    environment:
      SASK_DATABASE: postgresql://sask@postgres:5432/sask
      PGPASSWORD: ${POSTGRES_PASSWORD:?set it to a long random text}
      SASK_SCHEDULER: tcp://scheduler:8786
      SASK_TOKEN: ${SASK_TOKEN:?set it to a long random text}
    ports: ["${SASK_PUBLISH:-127.0.0.1:8000}:8000"]
    networks: [default, database, cluster]
    depends_on:
      postgres: {condition: service_healthy}
      scheduler: {condition: service_healthy}
    healthcheck:
      <<: *often
      test: [CMD, python, -c, "from urllib.request import urlopen; urlopen('http://127.0.0.1:8000/healthz')"]

networks:
  database: {internal: true}
  cluster: {internal: true}

volumes:
  postgres:
  solvers:
