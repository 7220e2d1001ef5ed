"""The charts of a forecast, and the page that shows them."""
