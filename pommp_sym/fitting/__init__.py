"""From a history of observations to a decision: fitting the model, and monitoring."""
