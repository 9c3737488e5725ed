# devicegate, on its embedded store, in front of a homeserver that has no published port.
# docs/kubernetes.md says how to make the two secrets.
services:
  devicegate:
    build:
      context: ../..
      dockerfile: deploy/Dockerfile
    restart: unless-stopped
    ports:
      # Plain HTTP, for a TLS proxy on this host.
      - 127.0.0.1:8009:8009
    environment:
      DEVICEGATE_UPSTREAM_URL: http://homeserver:8008
      DEVICEGATE_SEAL_KEY_FILE: /run/secrets/seal-key
      DEVICEGATE_ADMIN_TOKEN_FILE: /run/secrets/admin-token
    secrets: [seal-key, admin-token]
    volumes:
      - devicegate:/data
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    mem_limit: 512m
    # Longer than SHUTDOWN_DELAY plus SHUTDOWN_TIMEOUT; the default of 10s is not.
    stop_grace_period: 30s
    # So that devicegate stops first and drains while the homeserver still answers.
    depends_on: [homeserver]

  homeserver:
    image: ${HOMESERVER_IMAGE:?set it to the image of your homeserver}
    restart: unless-stopped
    volumes:
      - ${HOMESERVER_DATA:?set it to the folder with your homeserver's configuration and data}:/data

secrets:
  seal-key:
    file: secrets/seal-key
  admin-token:
    file: secrets/admin-token

volumes:
  devicegate:
