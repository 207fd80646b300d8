"""Methods that give the last digits, prices and proved bounds."""
