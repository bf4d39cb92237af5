# TLS and a bearer token, for the pods and for the PodMonitor. Both read one secret:
#
#   kubectl create secret generic voltrack-listen \
#       --from-file=tls.crt --from-file=tls.key --from-file=ca.crt --from-file=token
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component

patches:
  - patch: |
      apiVersion: apps/v1
      kind: Deployment
      metadata:
        name: voltrack
      spec:
        template:
          spec:
            containers:
              - name: voltrack
                env:
                  - name: VOLTRACK_LISTEN_CERTFILE
                    value: /etc/voltrack/listen/tls.crt
                  - name: VOLTRACK_LISTEN_KEYFILE
                    value: /etc/voltrack/listen/tls.key
                  - name: VOLTRACK_LISTEN_TOKEN_FILE
                    value: /etc/voltrack/listen/token
                volumeMounts:
                  - name: listen
                    mountPath: /etc/voltrack/listen
                    readOnly: true
            volumes:
              - name: listen
                secret:
                  secretName: voltrack-listen

  # Prometheus connects to each pod's IP address, so serverName says what the certificate must name.
  - target: { kind: PodMonitor, name: voltrack }
    patch: |
      - op: add
        path: /spec/podMetricsEndpoints/0/scheme
        value: https
      - op: add
        path: /spec/podMetricsEndpoints/0/tlsConfig
        value:
          serverName: voltrack
          ca:
            secret: { name: voltrack-listen, key: ca.crt }
      - op: add
        path: /spec/podMetricsEndpoints/0/authorization
        value:
          credentials: { name: voltrack-listen, key: token }
