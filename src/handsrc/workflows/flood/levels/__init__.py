"""From flows to the stage of each reach, and the water level along its river."""
