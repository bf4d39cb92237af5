# Set the image, the brokers and the topic. The state is in Kafka, so pods need no lasting volume.
apiVersion: v1
kind: ConfigMap
metadata:
  name: voltrack
data:
  VOLTRACK_BROKERS: kafka:9092
  VOLTRACK_TOPIC: ticks
  VOLTRACK_GROUP: voltrack
  VOLTRACK_LOG_FORMAT: json
  VOLTRACK_MAX_SYMBOLS: "10000" # what the memory limit below holds
  VOLTRACK_EXPORT_LIMIT: "1000" # a pod with more symbols fires VoltrackSymbolsLeftOut
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: voltrack
  labels: &labels
    app.kubernetes.io/name: voltrack
spec:
  replicas: 2
  selector:
    matchLabels: *labels
  template:
    metadata:
      labels: *labels
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "9180"
    spec:
      terminationGracePeriodSeconds: 60 # for the last checkpoint
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: voltrack
          image: voltrack:0.2.0
          args: [serve, --wait, 1h, --listen, "0.0.0.0:9180"]
          envFrom:
            - configMapRef:
                name: voltrack
          env:
            - name: VOLTRACK_SASL_PASSWORD
              valueFrom:
                secretKeyRef:
                  name: voltrack
                  key: sasl-password
                  optional: true
          ports:
            - name: http
              containerPort: 9180
          startupProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 2
            failureThreshold: 60
          livenessProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 15
            timeoutSeconds: 5
          readinessProbe:
            httpGet: { path: /readyz, port: http }
            periodSeconds: 5
            timeoutSeconds: 5
          resources:
            requests: { cpu: 500m, memory: 1280Mi }
            limits: { memory: 1536Mi }
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities:
              drop: [ALL]
          volumeMounts:
            - name: tmp
              mountPath: /tmp
      volumes:
        - name: tmp # for copies of a calendar, of the portfolios and of Protobuf schemas
          emptyDir: {}
---
# Headless, because each pod has symbols of its own, and must be scraped by itself.
apiVersion: v1
kind: Service
metadata:
  name: voltrack
  labels:
    app.kubernetes.io/name: voltrack
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector:
    app.kubernetes.io/name: voltrack
  ports:
    - name: http
      port: 9180
