# Only Prometheus's namespace may reach the pods. Outgoing connections are not limited, because the
# addresses of the brokers, the schema registry and the login's endpoint differ in each cluster.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: voltrack
spec:
  podSelector:
    matchLabels:
      app.kubernetes.io/name: voltrack
  policyTypes: [Ingress]
  ingress:
    - from:
        - namespaceSelector:
            matchLabels:
              kubernetes.io/metadata.name: monitoring
      ports:
        - port: http
