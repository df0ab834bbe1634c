"""Every figure. Each is drawn inside `canvas.style`, so no setting of the user's can reach it."""
