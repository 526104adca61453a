"""Who is waiting, worked out from the inputs and not from what the controller lists."""
