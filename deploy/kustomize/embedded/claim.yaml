apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: devicegate
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests:
      storage: 1Gi
