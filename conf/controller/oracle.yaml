# Knows the day's true PV and workload.
_target_: controllers.Oracle
schedule: ${schedule}
