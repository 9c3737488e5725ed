# Adds devicegate with Redis as its store. The Secret `devicegate` needs a third key, redis-url.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
components:
  - ../sidecar
patches:
  - target: {kind: Deployment|StatefulSet, labelSelector: devicegate=enabled}
    path: workload.yaml
