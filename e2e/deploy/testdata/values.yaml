imagePullSecrets: [{name: registry}]
settings:
  MAX_DEVICES_PER_USER: 1000000
  ACCESS_LOG: true
  TRUSTED_PROXIES: 10.42.0.0/16,fd00::/8
secrets: {existingSecret: own}
persistence: {existingClaim: own-store}
homeserver:
  command: [synapse]
  args: [--verbose]
  envFrom: [{secretRef: {name: database}}]
  port: 8080
  persistence: {storageClass: fast}
  volumes: [{name: media, persistentVolumeClaim: {claimName: media}}]
  volumeMounts: [{name: media, mountPath: /media}]
podAnnotations: {team: chat}
nodeSelector: {disk: ssd}
tolerations: [{key: chat, operator: Exists}]
service: {type: LoadBalancer, annotations: {team: chat}}
networkPolicy:
  clientsFrom: [{podSelector: {matchLabels: {app: ingress}}}]
