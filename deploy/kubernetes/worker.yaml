apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: wemsettle
spec:
  serviceName: wemsettle
  replicas: 2
  podManagementPolicy: Parallel
  selector:
    matchLabels: {app.kubernetes.io/name: wemsettle}
  template:
    metadata:
      labels: {app.kubernetes.io/name: wemsettle}
    spec:
      # A Service's link variables, such as WEMSETTLE_PORT, would be read as options.
      enableServiceLinks: false
      automountServiceAccountToken: false
      terminationGracePeriodSeconds: 30
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app.kubernetes.io/name: wemsettle}
      containers:
        - name: worker
          image: wemsettle
          args: [run]
          env:
            - {name: WEMSETTLE_CONFIG, value: /etc/wemsettle/settings/wemsettle.toml}
          ports:
            - {name: http, containerPort: 6066}
          # Recovery counts as progress, so /healthz holds however long it takes.
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            timeoutSeconds: 5
            failureThreshold: 30
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 15
            timeoutSeconds: 10
            failureThreshold: 4
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 10
            timeoutSeconds: 10
          resources:
            requests: {cpu: 250m, memory: 384Mi}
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
          requests: {storage: 5Gi}
---
apiVersion: v1
kind: Service
metadata:
  name: wemsettle
  labels: {app.kubernetes.io/name: wemsettle}
spec:
  clusterIP: None
  # A worker that is not ready must still be scraped.
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/name: wemsettle}
  ports:
    - {name: http, port: 6066, targetPort: http}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: wemsettle
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: wemsettle}
---
# /metrics shows participants' shares, and has no authentication.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: wemsettle
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: wemsettle}
  policyTypes: [Ingress]
  ingress:
    - from:
        - namespaceSelector:
            matchLabels: {kubernetes.io/metadata.name: monitoring}
      ports:
        - {port: http}
