{{- define "devicegate.homeserver" -}}
{{- $homeserver := .Values.homeserver -}}
name: homeserver
image: {{ quote $homeserver.image }}
{{- range $field := list "imagePullPolicy" "command" "args" "env" "envFrom" "resources" "securityContext" }}
{{- with get $homeserver $field }}
{{ dict $field . | toYaml }}
{{- end }}
{{- end }}
# Asked through devicegate, since the kubelet cannot reach a port bound to the pod's loopback.
readinessProbe:
  httpGet:
    path: /_matrix/client/versions
    port: {{ include "devicegate.clientPort" . }}
  periodSeconds: 5
  timeoutSeconds: 5
# A native sidecar is signalled only after this container has gone, so the wait for the pod to
# leave the Service belongs here.
lifecycle:
  preStop:
    sleep: {seconds: 5}
volumeMounts:
  - {name: homeserver-tmp, mountPath: /tmp}
  {{- if $homeserver.persistence.enabled }}
  - {name: homeserver-data, mountPath: /data}
  {{- end }}
  {{- if $homeserver.configSecret }}
  - {name: homeserver-config, mountPath: /config, readOnly: true}
  {{- end }}
  {{- with $homeserver.volumeMounts }}{{ toYaml . | nindent 2 }}{{ end }}
{{- end }}

{{- define "devicegate.homeserverVolumes" -}}
{{- $homeserver := .Values.homeserver -}}
- name: homeserver-tmp
  emptyDir: {}
{{- if $homeserver.persistence.enabled }}
- name: homeserver-data
  persistentVolumeClaim:
    claimName: {{ $homeserver.persistence.existingClaim | default (printf "%s-homeserver" (include "devicegate.name" .)) }}
{{- end }}
{{- with $homeserver.configSecret }}
- name: homeserver-config
  secret:
    secretName: {{ quote . }}
{{- end }}
{{- with $homeserver.volumes }}
{{ toYaml . }}
{{- end }}
{{- end }}
