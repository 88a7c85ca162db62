"""Studies that run a case many times: sweeps, sensitivity, calibration and cohorts."""
