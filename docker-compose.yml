# Set SASK_TOKEN and POSTGRES_PASSWORD, then: docker compose up --build --scale worker=4
# To keep arrays on the S3 server, set S3_SECRET too, and add --profile s3 before `up`.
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

x-s3-key: &s3-key
  AWS_ACCESS_KEY_ID: compose-s3-key
  AWS_SECRET_ACCESS_KEY: ${S3_SECRET:-}

x-s3-client: &s3-client
  <<: *s3-key
  AWS_ENDPOINT_URL: http://s3:8333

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

  s3:
    image: chrislusf/seaweedfs:4.18
    profiles: [s3]
    restart: unless-stopped
    # Without a secret it would admit anyone. Of its servers only S3 asks for one, so the others stay on loopback.
    entrypoint: [sh, -c, ': "$${AWS_SECRET_ACCESS_KEY:?set S3_SECRET to a long random text}" && exec "$$@"', sh]
    command: [weed, server, -dir=/data, -ip=127.0.0.1, -ip.bind=127.0.0.1, -master.peers=none, -master.telemetry=false,
              -master.volumeSizeLimitMB=256, -volume.max=0, -s3, -s3.ip.bind=0.0.0.0, -s3.port=8333, -s3.port.iceberg=0]
    environment: *s3-key
    volumes: ["s3:/data"]
    networks: [cluster]
    healthcheck:
      <<: *often
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:8333/healthz"]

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
    environment: *s3-client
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
      <<: *s3-client
      SASK_RESULTS: ${S3_SECRET:+s3://sask/results}
      SASK_DATABASE: postgresql://sask@postgres:5432/sask
      PGPASSWORD: ${POSTGRES_PASSWORD:?set it to a long random text}
      SASK_SCHEDULER: tcp://scheduler:8786
      SASK_TOKEN: ${SASK_TOKEN:?set it to a long random text}
    ports: ["${SASK_PUBLISH:-127.0.0.1:8000}:8000"]
    networks: [default, database, cluster]
    depends_on:
      postgres: {condition: service_healthy}
      s3: {condition: service_healthy, required: false}
      scheduler: {condition: service_healthy}
    healthcheck:
      <<: *often
      test: [CMD, python, -c, "from urllib.request import urlopen; urlopen('http://127.0.0.1:8000/healthz')"]

networks:
  database: {internal: true}
  cluster: {internal: true}

volumes:
  postgres:
  s3:
  solvers:
