_target_: forecasters.Provided
column: forecast_pv
