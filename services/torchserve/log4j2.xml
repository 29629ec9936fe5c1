<?xml version="1.0" encoding="UTF-8"?>
<!-- Everything goes to stdout as JSON lines. The workers' lines are JSON already. -->
<Configuration status="error">
  <Appenders>
    <Console name="server" target="SYSTEM_OUT">
      <PatternLayout alwaysWriteExceptions="false"
        pattern='{"time": "%d{ISO8601}{UTC}Z", "level": "%p{lowerCase=true}", "service": "torchserve", "event": "%enc{%m %ex{short}}{JSON}"}%n'/>
    </Console>
    <Console name="workers" target="SYSTEM_OUT">
      <PatternLayout pattern="%m%n"/>
    </Console>
  </Appenders>
  <Loggers>
    <Logger name="MODEL_LOG" level="info" additivity="false">
      <AppenderRef ref="workers"/>
    </Logger>
    <Root level="warn">
      <AppenderRef ref="server"/>
    </Root>
  </Loggers>
</Configuration>
