"""How good an estimate is: errors, rates, predictions, theory."""
