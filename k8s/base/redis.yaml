apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: redis
spec:
  serviceName: redis
  replicas: 1
  selector:
    matchLabels: {app.kubernetes.io/name: redis}
  template:
    metadata:
      labels: {app.kubernetes.io/name: redis}
    spec:
      containers:
        - name: redis
          image: redis:7.2-bookworm
          command: [redis-server]
          args: [
            --bind, 0.0.0.0,
            --port, "6379",
            --requirepass, $(REDISCLI_AUTH),
            --dir, /data,
            --save, "",
            --appendonly, "yes",
            --appendfsync, always,
            --maxmemory, 4gb,
            --maxmemory-policy, noeviction,
          ]
          env:
            - name: REDISCLI_AUTH
              valueFrom:
                secretKeyRef: {name: tonebrush, key: redis-password}
          ports:
            - {name: redis, containerPort: 6379}
          # While it replays its log, Redis answers with an error, and -e turns that into a failure.
          readinessProbe:
            exec: {command: [redis-cli, -e, -h, localhost, dbsize]}
            periodSeconds: 5
            timeoutSeconds: 5
          livenessProbe:
            tcpSocket: {port: redis}
            periodSeconds: 15
          resources:
            requests: {cpu: 250m, memory: 4608Mi}
            limits: {memory: 8Gi}
          volumeMounts:
            - {name: data, mountPath: /data}
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 20Gi}
---
apiVersion: v1
kind: Service
metadata:
  name: redis
spec:
  clusterIP: None
  selector: {app.kubernetes.io/name: redis}
  ports:
    - {name: redis, port: 6379}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: redis
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: redis}
