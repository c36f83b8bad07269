# Shifts nothing, leaves the battery idle and buys for a point forecast.
_target_: controllers.Asap
bound:
  _target_: controllers.PointBound
  forecaster: ${forecaster}
