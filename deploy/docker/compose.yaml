# A scheduler and workers on one machine. SOILENS_DATA is the folder of studies and stores; see ../README.md.
x-soilens: &soilens
  image: soilens:local
  user: ${SOILENS_USER:-1000:1000}
  init: true
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  tmpfs: [/tmp]
  environment: &environment
    XDG_CACHE_HOME: /data/.cache # for the kernels, if the image was built on another kind of processor
  volumes: ["${SOILENS_DATA:?set it to the folder of your studies}:/data"]

services:
  scheduler:
    <<: *soilens
    build:
      context: ../..
      dockerfile: deploy/docker/Dockerfile
    # A published port must listen beyond the container's loopback, and for the dashboard that takes --insecure.
    # The scheduler's own port still requires TLS, and is not published.
    command: soilens serve --workers 0 --host scheduler --tls /data/.tls --dashboard-host scheduler --insecure
    ports: ["127.0.0.1:8787:8787"]
    restart: unless-stopped

  worker:
    <<: *soilens
    command: >-
      dask worker tls://scheduler:8786 --nthreads 1 --memory-limit 0 --dashboard-address 127.0.0.1:0
      --tls-ca-file /data/.tls/ca.pem --tls-cert /data/.tls/cert.pem --tls-key /data/.tls/key.pem
    depends_on: [scheduler]
    restart: unless-stopped

  # Only for `docker compose run --rm soilens ...`.
  soilens:
    <<: *soilens
    profiles: [client]
    entrypoint: [soilens]
    environment:
      <<: *environment
      SOILENS_SCHEDULER: tls://scheduler:8786
      SOILENS_TLS: /data/.tls
