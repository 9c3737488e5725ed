# What ../embedded and ../redis share. Use one of those, not this.
# It changes the Deployment or StatefulSet, and the Service, labelled devicegate=enabled.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
resources:
  - networkpolicy.yaml
patches:
  - path: workload.yaml
    target: {kind: Deployment|StatefulSet, labelSelector: devicegate=enabled}
  - path: service.yaml
    target: {kind: Service, labelSelector: devicegate=enabled}
