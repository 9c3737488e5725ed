# Added to synapse.yaml: Redis in place of the embedded store, with metrics, alerts and the dashboard.
redis:
  url: redis://redis:6379
  password: {name: redis, key: password}
networkPolicy:
  opsFrom:
    - namespaceSelector:
        matchLabels:
          kubernetes.io/metadata.name: monitoring
monitoring:
  serviceMonitor: {enabled: true}
  alerts: {enabled: true}
  dashboard: {enabled: true}
