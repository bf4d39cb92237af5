# What the kustomization changes in voltrack.yaml.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: voltrack
spec:
  template:
    metadata:
      annotations: # the PodMonitor replaces these; with both, a pod could be scraped twice
        prometheus.io/scrape: null
        prometheus.io/port: null
    spec:
      containers:
        - name: voltrack
          env:
            - name: VOLTRACK_EVENTS
              value: /etc/voltrack/files/events.csv
            - name: VOLTRACK_PORTFOLIOS
              value: /etc/voltrack/files/portfolios.csv
          volumeMounts:
            - name: files # as a folder, because the kubelet never updates a subPath
              mountPath: /etc/voltrack/files
              readOnly: true
      volumes:
        - name: files
          configMap:
            name: voltrack-files
