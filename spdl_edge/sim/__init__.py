"""The SUMO shell: the controller in a closed loop, its rivals, and studies of them."""
