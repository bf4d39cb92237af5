"""The models that the tracker is compared with. Entry t of a forecast is made before return t."""
