apiVersion: v1
kind: Service
metadata:
  name: synapse
  labels:
    devicegate: enabled
spec:
  selector:
    app: synapse
  ports:
    - {name: http, port: 8008, targetPort: http}
