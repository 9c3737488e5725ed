apiVersion: apps/v1
kind: Deployment
metadata:
  name: the-target-decides
spec:
  template:
    spec:
      initContainers:
        - name: devicegate
          env:
            - {name: DEVICEGATE_REDIS_URL_FILE, value: /etc/devicegate/redis-url}
