"""The adapter for WRF: wrfinput, wrfout and wrfrst, and the wrfbdy that goes with them."""
