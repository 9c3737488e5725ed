{{- include "devicegate.refusals" . -}}
apiVersion: apps/v1
kind: Deployment
metadata:
  name: {{ include "devicegate.name" . }}
  namespace: {{ quote .Release.Namespace }}
  labels: {{- include "devicegate.labels" . | nindent 4 }}
spec:
  replicas: {{ int .Values.replicas }}
  strategy:
    type: {{ .Values.strategy }}
  selector:
    matchLabels: {{- include "devicegate.selector" . | nindent 6 }}
  template:
    metadata:
      labels: {{- include "devicegate.selector" . | nindent 8 }}
      {{- with .Values.podAnnotations }}
      annotations: {{- toYaml . | nindent 8 }}
      {{- end }}
    spec:
      enableServiceLinks: false
      automountServiceAccountToken: false
      terminationGracePeriodSeconds: {{ int .Values.terminationGracePeriodSeconds }}
      securityContext: {{- toYaml .Values.podSecurityContext | nindent 8 }}
      {{- range $field := list "imagePullSecrets" "nodeSelector" "tolerations" "affinity" }}
      {{- with get $.Values $field }}{{ dict $field . | toYaml | nindent 6 }}{{ end }}
      {{- end }}
      initContainers:
        - {{ include "devicegate.sidecar" . | indent 10 | trim }}
      containers:
        - {{ include "devicegate.homeserver" . | indent 10 | trim }}
      volumes:
        {{- include "devicegate.sidecarVolumes" . | nindent 8 }}
        {{- include "devicegate.homeserverVolumes" . | nindent 8 }}
