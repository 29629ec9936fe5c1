apiVersion: apps/v1
kind: Deployment
metadata:
  name: orchestrator
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: orchestrator}
  template:
    metadata:
      labels: {app.kubernetes.io/name: orchestrator}
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "9464"
    spec:
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app.kubernetes.io/name: orchestrator}
      containers:
        - name: orchestrator
          image: tonebrush-orchestrator
          command: [tonebrush, orchestrator]
          env:
            - {name: TONEBRUSH_HOST, value: 0.0.0.0}
            # Half the default, because opening a project takes over three times its size in memory.
            - {name: TONEBRUSH_MAX_SESSION_MIB, value: "1024"}
            - {name: TONEBRUSH_PORT, value: "50051"}
            - {name: TONEBRUSH_METRICS_PORT, value: "9464"}
            - {name: TONEBRUSH_VQVAE_ADDRESS, value: "dns:///model-vqvae:7070"}
            - {name: TONEBRUSH_TOP_ADDRESS, value: "dns:///model-top:7070"}
            - {name: TONEBRUSH_BOTTOM_ADDRESS, value: "dns:///model-bottom:7070"}
            - name: REDIS_PASSWORD
              valueFrom:
                secretKeyRef: {name: tonebrush, key: redis-password}
            - {name: TONEBRUSH_REDIS_URL, value: "redis://:$(REDIS_PASSWORD)@redis:6379/0"}
            - name: TONEBRUSH_API_KEYS
              valueFrom:
                secretKeyRef: {name: tonebrush, key: api-keys}
            - {name: TONEBRUSH_TLS_CERT, value: /etc/grpc-tls/tls.crt}
            - {name: TONEBRUSH_TLS_KEY, value: /etc/grpc-tls/tls.key}
          ports:
            - {name: grpc, containerPort: 50051}
            - {name: metrics, containerPort: 9464}
          startupProbe:
            httpGet: {path: /livez, port: metrics}
            periodSeconds: 2
            failureThreshold: 30
          readinessProbe:
            httpGet: {path: /readyz, port: metrics}
            periodSeconds: 3
            timeoutSeconds: 3
          livenessProbe:
            httpGet: {path: /livez, port: metrics}
            periodSeconds: 15
            timeoutSeconds: 10
          lifecycle:
            preStop:
              sleep: {seconds: 5}
          resources:
            requests: {cpu: 500m, memory: 768Mi}
            limits: {memory: 6Gi}
          volumeMounts:
            - {name: tmp, mountPath: /tmp} # for compiled code
            - {name: grpc-tls, mountPath: /etc/grpc-tls, readOnly: true}
      volumes:
        - name: tmp
          emptyDir: {sizeLimit: 256Mi}
        - name: grpc-tls
          secret: {secretName: tonebrush-grpc-tls}
---
apiVersion: v1
kind: Service
metadata:
  name: orchestrator
spec:
  clusterIP: None
  selector: {app.kubernetes.io/name: orchestrator}
  ports:
    - {name: grpc, port: 50051}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: orchestrator
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: orchestrator}
  minReplicas: 2
  maxReplicas: 8
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: {type: Utilization, averageUtilization: 70}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: orchestrator
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: orchestrator}
