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
            - {name: DEVICEGATE_DATA_DIR, value: /data}
          volumeMounts:
            - {name: devicegate-data, mountPath: /data}
      volumes:
        - name: devicegate-data
          persistentVolumeClaim:
            claimName: devicegate
