"""The MPC's rules, and whether a candidate meets them."""
