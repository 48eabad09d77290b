"""The flow on each reach: from files, a forecast, or a return period."""
