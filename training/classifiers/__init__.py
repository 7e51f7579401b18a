"""Makes the weights of the learnt beat classifiers. The monitor itself never imports this."""
