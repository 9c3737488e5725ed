# An operator's homeserver before devicegate: it has an init container of its own, rolls its
# updates, and has a second Service port that would lead round the sidecar.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: homeserver
  labels: {devicegate: enabled}
spec:
  replicas: 1
  strategy:
    type: RollingUpdate
    rollingUpdate: {maxSurge: 1}
  selector:
    matchLabels: {app: homeserver}
  template:
    metadata:
      labels: {app: homeserver}
    spec:
      securityContext:
        runAsNonRoot: true
        fsGroup: 1000
        seccompProfile: {type: RuntimeDefault}
      initContainers:
        - name: migrate
          image: homeserver
          securityContext: &restricted
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
      containers:
        - name: homeserver
          image: homeserver
          securityContext: *restricted
---
apiVersion: v1
kind: Service
metadata:
  name: homeserver
  labels: {devicegate: enabled}
spec:
  selector: {app: homeserver}
  ports:
    - {name: web, port: 80}
    - {name: direct, port: 8448, targetPort: 8448}
