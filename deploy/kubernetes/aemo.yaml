# Follows AEMO's public data. It is off until kustomization.yaml lists it.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: wemsettle-aemo
spec:
  serviceName: wemsettle-aemo
  replicas: 1  # a second would only download and send everything again
  selector:
    matchLabels: {app.kubernetes.io/name: wemsettle-aemo}
  template:
    metadata:
      labels: {app.kubernetes.io/name: wemsettle-aemo}
    spec:
      enableServiceLinks: false
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: fetch
          image: wemsettle
          args: [fetch, --live, --cache-dir=/data]
          env:
            - {name: WEMSETTLE_CONFIG, value: /etc/wemsettle/settings/wemsettle.toml}
            - {name: TMPDIR, value: /data}
          resources:
            requests: {cpu: 100m, memory: 384Mi}
            limits: {memory: 1Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: data, mountPath: /data}
            - {name: settings, mountPath: /etc/wemsettle/settings, readOnly: true}
            - {name: kafka, mountPath: /etc/wemsettle/kafka, readOnly: true}
      volumes:
        - name: settings
          configMap: {name: wemsettle}
        - name: kafka
          secret: {secretName: wemsettle-kafka, defaultMode: 288}  # 0440
  volumeClaimTemplates:
    - metadata: {name: data}
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 10Gi}
