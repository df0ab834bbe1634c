"""Every figure. Each is a `style.Picture`, which is drawn only when it is asked for."""
