# Nodes are drained of one pod at a time, and the other pods take over its partitions.
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: voltrack
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow # pods that wait for Kafka must not block a drain
  selector:
    matchLabels:
      app.kubernetes.io/name: voltrack
