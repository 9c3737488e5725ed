# Adds devicegate with its embedded store on a volume. The pod needs an fsGroup to write to it.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
components:
  - ../sidecar
resources:
  - claim.yaml
patches:
  # The store serves one process, so the build fails unless the workload says `replicas: 1`.
  - target: {kind: Deployment|StatefulSet, labelSelector: devicegate=enabled}
    patch: |
      - {op: test, path: /spec/replicas, value: 1}
  # In a rolling update the new pod would wait for ever for the old one's lock.
  - target: {kind: Deployment, labelSelector: devicegate=enabled}
    patch: |
      - {op: add, path: /spec/strategy, value: {type: Recreate}}
  - target: {kind: Deployment|StatefulSet, labelSelector: devicegate=enabled}
    path: workload.yaml
