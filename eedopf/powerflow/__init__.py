"""The batched AC power flow, and loss coefficients derived from it."""
