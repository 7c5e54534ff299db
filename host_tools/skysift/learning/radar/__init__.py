"""The default kind of model: a recurrent network."""
