"""Design-time mathematics: error rates, plans and figures."""
