# A trial set-up on the sample site, for this machine only. See docs/install.md.

x-airflow: &airflow
  build:
    context: .
    dockerfile_inline: |
      FROM apache/airflow:3.3.2
      COPY --chown=airflow:root . /tmp/project
      RUN pip install --no-cache-dir apache-airflow==3.3.2 /tmp/project
      COPY dags /opt/airflow/dags
  environment:
    AIRFLOW__DATABASE__SQL_ALCHEMY_CONN: postgresql+psycopg://postgres:trial@postgres:5432/postgres
    AIRFLOW__CORE__EXECUTOR: LocalExecutor
    AIRFLOW__CORE__PARALLELISM: "4"
    AIRFLOW__CORE__LOAD_EXAMPLES: "false"
    AIRFLOW__CORE__EXECUTION_API_SERVER_URL: http://api-server:8080/execution/
    # Left unset, each container would make a key of its own, and could not read what another has stored.
    AIRFLOW__CORE__FERNET_KEY: Zm9yLWEtdHJpYWwtb24tbG9vcGJhY2stb25seS0wMTI=
    AIRFLOW__API_AUTH__JWT_SECRET: for-a-trial-on-loopback-only-for-a-trial-on-loopback-only-0123456789
    AIRFLOW_CONN_ACCOUNTS_DB: postgres://postgres:trial@postgres:5432/site
    AIRFLOW_CONN_SMTP_DEFAULT: smtp://mailpit:1025?disable_ssl=true&disable_tls=true
    AIRFLOW_VAR_ACTIVATION_ESCALATION: '{"timezone": "Australia/Sydney", "defaults": {"keep_in_trash": "7 days"}}'
  volumes:
    - logs:/opt/airflow/logs
  depends_on:
    migrate: {condition: service_completed_successfully}
    mailpit: {condition: service_healthy}

x-patience: &patience {interval: 15s, timeout: 30s, retries: 8, start_period: 30s}

services:
  postgres:
    image: postgres:16.4
    environment: {POSTGRES_PASSWORD: trial, POSTGRES_DB: site}
    volumes:
      - ./plugins/activation_escalation/demo/sample:/docker-entrypoint-initdb.d:ro
    ports: ["127.0.0.1:15432:5432"]
    healthcheck:
      # Over TCP, which opens only once the sample site is loaded.
      test: [CMD, pg_isready, --host, 127.0.0.1, --port, "5432"]
      <<: *patience

  mailpit:
    image: axllent/mailpit:v1.21.8
    ports: ["127.0.0.1:8025:8025"]
    healthcheck:
      test: [CMD, /mailpit, readyz]
      <<: *patience

  migrate:
    <<: *airflow
    command: [db, migrate]
    depends_on:
      postgres: {condition: service_healthy}

  api-server:
    <<: *airflow
    command: [api-server]
    ports: ["127.0.0.1:8080:8080"]
    healthcheck:
      test: [CMD, curl, --fail, --silent, "http://127.0.0.1:8080/api/v2/monitor/health"]
      <<: *patience

  scheduler:
    <<: *airflow
    command: [scheduler, --skip-serve-logs]
    healthcheck:
      test: [CMD, airflow, jobs, check, --job-type, SchedulerJob, --local]
      <<: *patience

  dag-processor:
    <<: *airflow
    command: [dag-processor]
    healthcheck:
      test: [CMD, airflow, jobs, check, --job-type, DagProcessorJob, --local]
      <<: *patience

volumes:
  logs:
