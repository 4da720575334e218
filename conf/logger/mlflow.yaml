# Needs the extra `loggers`.
mlflow:
  _target_: regionsep.training.loggers.MLFlowLogger
  experiment_name: regionsep
  tracking_uri: ${oc.env:MLFLOW_TRACKING_URI,null}  # null: mlflow.db in the run's folder
