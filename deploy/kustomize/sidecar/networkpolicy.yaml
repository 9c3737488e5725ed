# The homeserver's port is left out: a revoked token could get round devicegate there.
# Policies add up, so remove any of your own that opens it.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: devicegate
spec:
  podSelector:
    matchLabels:
      devicegate: enabled
  policyTypes: [Ingress]
  ingress:
    - ports:
        - port: 8009
