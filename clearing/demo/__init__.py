"""An invented market to look around in. No member, trade or price here is real."""
