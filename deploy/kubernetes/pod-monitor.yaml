# Each pod holds different symbols, so each is scraped, whether or not it is ready.
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata:
  name: voltrack
spec:
  jobLabel: app.kubernetes.io/name # this label's value, voltrack, names the job
  selector:
    matchLabels:
      app.kubernetes.io/name: voltrack
  podMetricsEndpoints:
    - port: http
      interval: 30s
      scrapeTimeout: 20s
